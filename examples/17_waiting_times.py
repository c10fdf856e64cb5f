"""Exercise. How long is the mean wait for HTH, and for HHH, in tosses of a fair coin? For all six
faces of a die? For a knight that moves at random to come back to its corner?
"""

import math
from fractions import Fraction

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import chains

figure, ax = plt.subplots(figsize=(6.5, 3.8), layout="constrained")
tosses = chains.Chain.from_function(lambda last: {last[-2:] + toss: "1/2" for toss in "HT"}, "")
faces = chains.gallery.birth_death([Fraction(6 - seen, 6) for seen in range(6)], [0] * 6)
waits = {"HTH": (tosses, "", "HTH"), "HHH": (tosses, "", "HHH"), "six faces": (faces, 0, 6)}
for (name, (P, start, goal)), colour in zip(
    waits.items(), ("#0072B2", "#D55E00", "#009E73"), strict=True
):
    mean, variance = chains.hitting_time(P, goal)[0], chains.hitting_time_variance(P, goal)[0]
    simulated = (chains.simulate(P, 200, start, replicas=2000, rng=0) == goal).argmax(axis=1).mean()
    print(f"{name}: mean {mean} and variance {variance}; simulated mean {simulated:.2f}")
    assert abs(simulated - mean) < 4 * math.sqrt(variance / 2000)
    ax.plot(
        chains.first_passage_law(P, goal, start, 35), "o-", color=colour, markersize=3, label=name
    )
ax.set(xlabel="length of the wait", ylabel="probability")
ax.legend(frameon=False)
figure.savefig("waiting_times.png")

squares = list(np.ndindex(8, 8))
moves = [(a, b) for a in squares for b in squares if math.dist(a, b) == math.sqrt(5)]
knight = chains.gallery.random_walk(nx.Graph(moves))
exact = knight.labelled(chains.return_times(knight))[0, 0]
at_home = chains.simulate(knight, 400_000, indices=True, rng=0) == knight.index((0, 0))
print(f"The knight: {exact}; simulated {1 / at_home.mean():.0f}")
assert abs(exact * at_home.mean() - 1) < 0.12
