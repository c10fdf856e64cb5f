"""Exercise. When do importance weights fail? Try E|X| under Student's t₃ from a Cauchy and from a
normal proposal, N(0, I) from N(0, 1.2² I) in many dimensions, and Gamma(3) from Exponential(β).
"""

import math
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import samplers

BLUE, ORANGE = "#0072B2", "#E69F00"
figure, (tails, dimensions, rates) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")

exact = 2 * math.sqrt(3) / math.pi
for name, proposal, colour in (("Cauchy", stats.cauchy(), BLUE), ("normal", stats.norm(), ORANGE)):
    with warnings.catch_warnings(record=True, action="always") as heard:
        sample = samplers.importance_sample(stats.t(3), proposal, 50_000, rng=1)
    found = sample.estimate(abs)
    print(f"{name}: {found.mean:.3f} ± {found.standard_error:.3f}, for {exact:.3f}.")
    print(*(f"  {warning.message}\n" for warning in heard), end="")
    assert bool(heard) == (name == "normal")
    running = np.cumsum(sample.weights * abs(sample.points)) / np.cumsum(sample.weights)
    tails.plot(running, color=colour, label=f"{name}, tail index {sample.tail_index:.2f}")
tails.axhline(exact, color="black", linewidth=1, label="2√3/π")
tails.set(title="E|X| under t₃", xlabel="draws", ylim=(0.7, 1.5))

s, sizes = 1.2, np.arange(1, 101)
spread = (s**4 / (2 * s**2 - 1)) ** (sizes / 2)
dimensions.semilogy(sizes, 1 / spread, color=BLUE, label="importance: ess / n")
dimensions.semilogy(sizes, s ** -sizes.astype(float), color=ORANGE, label="rejection: acceptance")
for d in (2, 10, 20, 30):
    target, proposal = stats.norm(np.zeros(d)), stats.norm(np.zeros(d), s)
    dimensions.plot(d, samplers.importance_sample(target, proposal, 20_000, 0).ess / 20_000, "ko")
    kept = samplers.rejection_sample(target, proposal, 200, s**d, rng=0)
    dimensions.plot(d, kept.acceptance_rate, "ko", label="simulated" if d == 2 else None)
print(f"At d = 100: acceptance {s**-100:.4g}, weight variance {spread[-1] - 1:.2f}.")
dimensions.set(title="N(0, I) from N(0, 1.2² I)", xlabel="dimension")

# E w² is finite for β < 2, and E w³ for β < 3/2. The error falls as 1/t only in the first case.
thresholds = np.array([100, 400, 1600, 6400])
for beta, colour in ((0.5, BLUE), (2.5, ORANGE)):
    pair = stats.gamma(3), stats.expon(scale=1 / beta)
    with warnings.catch_warnings(action="ignore"):  # At β = 2.5 the tail gives a warning.
        found = [
            [samplers.renewal_sample(*pair, t, seed).estimate(abs) for seed in range(60)]
            for t in thresholds
        ]
    errors = [np.mean([(each.mean - 3) ** 2 for each in row]) for row in found]
    print(f"β = {beta}: mean squared errors", *(f"{error:.2g}" for error in errors))
    rates.loglog(thresholds, errors, "o-", color=colour, label=f"β = {beta}")
    if beta < 2:
        bounds = [np.mean([each.mse_bound for each in row]) for row in found]
        rates.loglog(thresholds, bounds, "--", color=colour, label="its bound")
rates.set(title="Gamma(3) by renewal", xlabel="threshold", ylabel="mean squared error")

for ax in figure.axes:
    ax.legend(frameon=False)
figure.savefig("heavy_weights.png")
