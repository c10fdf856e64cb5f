"""Exercise. Write Metropolis–Hastings for π ∝ (1, 2, 3) with proposal q = (1/2, 1/4, 1/4). What is
sampled without the Hastings ratio? How good is the bound (1 − 1/c)ᵗ, where π/q ≤ c?
"""

import matplotlib.pyplot as plt
import numpy as np

import chains
import proofs
import samplers

weights, q = [1, 2, 3], [0.5, 0.25, 0.25]


def step(x, rng):
    y = rng.choice(3, p=q)
    return y if rng.random() < weights[y] * q[x] / (weights[x] * q[y]) else x


def forgetful(x, rng):
    y = rng.choice(3, p=q)
    return y if rng.random() < weights[y] / weights[x] else x


P = proofs.trace(step, range(3), arithmetic="exact")
print(P, proofs.check_sampler(forgetful, weights), sep="\n\n")
proofs.assert_same_kernel(step, samplers.independence(weights, q))
proofs.assert_simulation(step, P, n=6000, rng=0)

c, times = max(chains.stationary(P) / q), np.arange(13)
distances = chains.distance_to_stationarity(P, 12).astype(float)
assert (distances <= (1 - 1 / c) ** times).all()

figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
ax.semilogy(times, distances, "o-", color="#0072B2", label="exact, from the worst start")
ax.semilogy(times, (1 - 1 / c) ** times, "--", color="#E69F00", label=f"bound, c = {c:g}")
ax.set(xlabel="steps", ylabel="distance to stationarity")
ax.legend(frameon=False)
figure.savefig("metropolis_hastings.png")
