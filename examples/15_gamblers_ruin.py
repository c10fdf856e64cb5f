"""Exercise. A gambler bets 1 on a fair coin until she has 0 or 4. From each fortune, find her
chance of winning, the mean length of the game, and its mean length given that she wins.
"""

import matplotlib.pyplot as plt
import numpy as np

import chains

P = chains.gallery.gamblers_ruin(4)
found = chains.absorption(P)
to_win = chains.hitting_time(P, 4, given_arrival=True)
print(found, "Mean length given a win:", P.labelled(to_win), sep="\n")

games = chains.simulate(P, 100, start=1, replicas=5000, rng=0)
lengths, wins = np.isin(games, found.transient).sum(axis=1), games[:, -1] == 4
print(f"From 1, simulated: {wins.mean():.3f}, {lengths.mean():.2f}, {lengths[wins].mean():.2f}")
assert abs(wins.mean() - found.probabilities[0, 1]) < 0.03
assert abs(lengths.mean() - found.times[0]) < 0.2 and abs(lengths[wins].mean() - to_win[1]) < 0.4

figure, (top, bottom) = plt.subplots(2, figsize=(7, 5), height_ratios=[1, 2], layout="constrained")
chains.plot.graph(P, ax=top)
chains.plot.distributions(P, start=1, steps=14, ax=bottom)
figure.savefig("gamblers_ruin.png")
