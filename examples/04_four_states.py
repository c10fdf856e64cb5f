"""Exercise. How precisely does a run of n steps measure the share of time in state 4?"""

import matplotlib.pyplot as plt

import chains
import samplers

P, in_four = chains.gallery.four_states(), {4: 1}
exact = chains.asymptotic_variance(P, in_four)
print("π(4) =", chains.stationary(P)[3], " σ² =", exact, "≈", float(exact))
print("Steps for ±0.01 at 95%:", chains.sample_size(P, in_four, 0.01))

found = samplers.estimate(chains.simulate(P, 1_000_000, rng=0) == 4)
print("Batch means on a million steps give σ² ≈", round(found.asymptotic_variance, 3))
assert abs(found.asymptotic_variance / exact - 1) < 0.2

figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
chains.plot.graph(P, ax=axes[0, 0])
chains.plot.path(P, 120, start=1, rng=2, ax=axes[0, 1])
chains.plot.autocorrelation(P, in_four, rng=0, ax=axes[1, 0])
chains.plot.clt(P, in_four, rng=0, ax=axes[1, 1])
figure.savefig("four_states.png")
