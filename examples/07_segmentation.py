"""Exercise. Each pixel of a two-colour image was flipped with probability 0.2. Find the posterior
chance that each was white: exactly on 3×3, and with the same kernel on 192×192.
"""

import matplotlib.pyplot as plt
import numpy as np

import chains
import samplers

coupling, noise, n = 0.8, 0.2, 100_000
seen = np.array([[1, 1, 0], [1, 0, 0], [1, 1, 1]])
posterior = samplers.segmentation(seen, coupling, noise)
kernel = samplers.gibbs(posterior)
pixels = [posterior.states.coordinate(i) for i in range(9)]
exact = np.array([posterior.expectation(pixel) for pixel in pixels])
errors = np.sqrt(chains.asymptotic_covariance(kernel, pixels).diagonal() / n)
simulated = samplers.run(kernel, n, seen, rng=0).mean(axis=0)
print(
    "Exact:", exact.reshape(3, 3).round(3), "Simulated:", simulated.reshape(3, 3).round(3), sep="\n"
)
assert (abs(simulated - exact) < 4.5 * errors).all()

x, y = np.mgrid[-1:1:192j, -1:1:192j]
truth = (np.hypot(x, y) < 0.6 + 0.2 * np.cos(5 * np.arctan2(x, y))) ^ (np.hypot(x, y) < 0.2)
noisy = (truth ^ (np.random.default_rng(0).random(truth.shape) < noise)).astype(int)
kernel = samplers.gibbs(samplers.segmentation(noisy, coupling, noise))
white = samplers.run(kernel, 100, noisy, burn_in=50, rng=0).mean(axis=0).reshape(truth.shape)
print(
    f"Wrong pixels: {(noisy != truth).mean():.1%} before, {((white > 0.5) != truth).mean():.1%} "
    "after."
)

figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for ax, title, image in zip(
    axes, ("truth", "observed", "posterior mean"), (truth, noisy, white), strict=True
):
    ax.imshow(image, cmap="gray")
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("segmentation.png")
