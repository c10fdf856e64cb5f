"""Exercise. Check AR(1) against its closed forms. Then sample the ripples e^(−r/4)(1 + sin 2r) on a
square by a unit random walk and by independent Laplace(0, 4) proposals. Which mixes faster?
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import samplers
from chains import plot
from samplers import general

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")

kernel = general.autoregressive(rho=0.9, tau=1)
runs = samplers.run(kernel, 2000, 0, burn_in=100, replicas=400, rng=0)
found = samplers.estimate(runs, "initial_sequence", replicas=True)
print(f"AR(1): σ² = {kernel.asymptotic_variance:g}, simulated {found.asymptotic_variance:.1f}")
assert abs(found.asymptotic_variance / kernel.asymptotic_variance - 1) < 0.1
plot.clt(runs, mean=0, asymptotic_variance=kernel.asymptotic_variance, ax=left)
left.set_title("AR(1)")


def ripples(x):
    r = np.hypot(x[..., 0], x[..., 1])
    inside = np.abs(x).max(axis=-1) < 2 * np.pi
    return np.where(inside, np.log1p(np.sin(2 * r)) - r / 4, -np.inf)


side = (np.arange(600) - 299.5) / 300 * 2 * np.pi
grid = np.stack(np.meshgrid(side, side), axis=-1)
density = np.exp(ripples(grid))
exact = np.average(np.linalg.norm(grid, axis=-1), weights=density)
middle.imshow(density, cmap="Greys", extent=[-2 * np.pi, 2 * np.pi] * 2)
for name, kernel, colour in (
    ("random walk", general.random_walk(ripples, 1), "#E69F00"),
    ("independence", general.independence(ripples, stats.laplace([0, 0], 4)), "#0072B2"),
):
    path = samplers.run(kernel, 40_000, [0.5, 0.5], rng=0)
    found = samplers.estimate(np.linalg.norm(path, axis=1))
    print(f"{name}: E r = {found.mean:.3f} ± {found.standard_error:.3f}, quadrature {exact:.3f}")
    assert abs(found.mean - exact) < 5 * found.standard_error
    middle.plot(*path[:300].T, ".", color=colour, markersize=5)
    right.plot(samplers.autocorrelation(path[:, 0], 150), color=colour, label=name)
middle.set(title="the ripples, and 300 steps of each", xlabel="x₁", ylabel="x₂")
right.set(xlabel="lag", ylabel="autocorrelation of x₁")
right.legend(frameon=False)
figure.savefig("walks_on_real_vectors.png")
