"""Exercise. You can afford 200 steps of a slow chain, from a bad start. How many should you throw
away? Does keeping only every k-th help?
"""

import matplotlib.pyplot as plt

import chains

P = chains.gallery.birth_death([0.25] * 11, [0.45] * 11)
budget, start, length = 200, 11, list(range(12))
burn_ins, thins = range(0, 150, 5), range(1, 41)
burnt = [chains.estimator_error(P, length, budget - b, start, burn_in=b) for b in burn_ins]
best, error = min(zip(burn_ins, burnt, strict=True), key=lambda pair: pair[1].mse)
kept = [len(range(best, budget, k)) for k in thins]
thinned = [
    chains.estimator_error(P, length, n, start, best, k) for n, k in zip(kept, thins, strict=True)
]
print(
    f"A burn-in of {best} cuts the mean squared error from {burnt[0].mse:.3f} to {error.mse:.3f}."
)
print(f"Thinning by 20 then gives {thinned[19].mse:.3f}: it saves memory, not error.")

means = chains.simulate(P, budget - best, start, burn_in=best, replicas=20_000, rng=0).mean(axis=1)
assert abs(((means - chains.stationary(P) @ length) ** 2).mean() / error.mse - 1) < 0.1

figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
for ax, name, xs, errors in zip(
    axes, ("burn-in", "thinning"), (burn_ins, thins), (burnt, thinned), strict=True
):
    ax.plot(xs, [e.bias**2 for e in errors], color="#E69F00", label="bias²")
    ax.plot(xs, [e.variance for e in errors], color="#56B4E9", label="variance")
    ax.plot(xs, [e.mse for e in errors], color="black", label="mean squared error")
    ax.set_xlabel(name)
axes[1].legend(frameon=False)
figure.savefig("burn_in_and_thinning.png")
