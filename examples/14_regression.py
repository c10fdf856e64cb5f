"""Exercise. Sample a probit regression's posterior by Gibbs with latent normals, and by thinned
renewal from a widened normal at the mode; a Poisson regression's by the latter. The prior is flat.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize, special, stats

import samplers
from samplers import general

rng, n = np.random.default_rng(0), 60
X = np.column_stack([np.ones(n), rng.normal(size=n)])
signs = np.sign(X @ [0.3, 1.0] + rng.normal(size=n))
counts = rng.poisson(np.exp(X @ [0.5, 0.6]))


def probit(beta):
    return special.log_ndtr(signs * (beta @ X.T)).sum(axis=-1)


def poisson(beta):
    return (counts * (beta @ X.T) - np.exp(beta @ X.T)).sum(axis=-1)


def by_renewal(log_density):
    best = optimize.minimize(lambda beta: -log_density(beta), [0, 0])
    proposal = stats.multivariate_normal(best.x, 2.5 * best.hess_inv)
    # About five draws to a step: the threshold is five times the mean weight.
    log_mean = samplers.importance_sample(log_density, proposal, 2000, rng=0).log_normalizer
    kernel = samplers.renewal_kernel(log_density, proposal, log_threshold=log_mean + np.log(5))
    return samplers.run(kernel, 3000, best.x, rng=0)


def by_gibbs():
    spread = np.linalg.inv(X.T @ X)

    def coefficients(x, rng):
        return rng.multivariate_normal(spread @ X.T @ x[2:], spread)

    def latents(x, rng):
        return signs * general.truncated_normal(signs * (X @ x[:2]), 1, low=0, rng=rng)

    kernel = general.gibbs([latents, coefficients], blocks=[range(2, n + 2), [0, 1]])
    return samplers.run(kernel, 3000, np.zeros(n + 2), f=lambda x: x[:2], burn_in=50, rng=0)


figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
cases = [
    ("probit, by Gibbs", probit, by_gibbs()),
    ("probit, by renewal", probit, by_renewal(probit)),
    ("Poisson, by renewal", poisson, by_renewal(poisson)),
]
for ax, (name, log_density, path) in zip(axes, cases, strict=True):
    sides = np.linspace(-7, 7, 121)[:, None] * path.std(axis=0) + path.mean(axis=0)
    grid = np.stack(np.meshgrid(*sides.T), axis=-1)
    density = np.exp(log_density(grid) - log_density(grid).max())
    exact, found = (
        np.average(grid[..., 1], weights=density),
        samplers.estimate(path[:, 1], "initial_sequence"),
    )
    print(f"{name}: slope {found.mean:.3f} ± {found.standard_error:.3f}, quadrature {exact:.3f}")
    assert abs(found.mean - exact) < 5 * found.standard_error
    ax.plot(*path.T, ".", color="#56B4E9", markersize=2, zorder=1)
    ax.contour(*sides.T, density, [0.01, 0.1, 0.5], colors="#D55E00")
    ax.set(title=f"{name}: ess {found.ess:,.0f}", xlabel="intercept", ylabel="slope")
    ax.set(xlim=sides[[20, 100], 0], ylim=sides[[20, 100], 1])
figure.savefig("regression.png")
