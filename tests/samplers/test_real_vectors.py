"""Textbook problems on real vectors, each against a closed form or quadrature.

They are seeded, and each comparison would be a false alarm with a chance of about 1e-6.
"""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import chains
import samplers
from samplers import general
from tests.support import assert_close


def covering(values, exact):
    found = values if isinstance(values, samplers.Estimate) else samplers.estimate(values)
    assert abs(found.mean - exact) < 5 * found.standard_error
    return found


def follows(values, law):
    return stats.kstest(values, law.cdf).pvalue > 1e-6


def quadrature(log_density, f, low, high):
    """The mean of `f` on a square, by Gauss and Legendre's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    side = low + (high - low) * (nodes + 1) / 2
    points = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    masses = np.outer(weights, weights).ravel() * special.softmax(log_density(points))
    return np.average(f(points), weights=masses)


def test_ar1():
    kernel = general.autoregressive(0.8, 1.5)
    later = stats.norm(0.8**3 * 4, 1.5 * math.sqrt(1 + 0.8**2 + 0.8**4))
    assert follows(samplers.run(kernel, 4, np.full(20_000, 4), rng=0)[3], later)
    assert_close(kernel.after(4, 3).stats(), later.stats(), 1e-14)
    assert_close(kernel.stationary.stats(), [0, 2.5**2], 1e-14)
    start = kernel.stationary.rvs(20_000, random_state=1)
    moved = kernel(start, 0)
    assert follows(moved, stats.norm(0, 2.5))
    assert stats.ks_2samp((start + 2 * moved)[:9999], (moved + 2 * start)[9999:]).pvalue > 1e-6
    found = covering(samplers.run(kernel, 500_000, 0, rng=0), 0)
    assert_close(found.asymptotic_variance, 56.25, 0.25)
    assert_close(kernel.asymptotic_variance, 56.25, 1e-14)


@pytest.mark.parametrize("seed", range(5))
def test_the_mean_modulus_of_students_law(seed):
    sample = samplers.importance_sample(stats.t(3).logpdf, stats.cauchy(), 50_000, seed)
    for normalized in (True, False):
        covering(sample.estimate(abs, normalized), 2 * math.sqrt(3) / math.pi)
    with pytest.warns(chains.ChainWarning, match="Pareto tail index .* infinite"):
        samplers.importance_sample(stats.t(3).logpdf, stats.norm(), 50_000, seed)


def test_a_normal_from_a_wider_one():
    def pair(d):
        return stats.norm(np.zeros(d)), stats.norm(np.zeros(d), 1.2)

    kept = samplers.rejection_sample(*pair(10), 10_000, 1.2**10, rng=0)
    assert_close(kept.acceptance_rate, 1.2**-10, 0.05)
    sample = samplers.importance_sample(*pair(10), 100_000, rng=0)
    assert_close(100_000 / sample.ess - 1, (1.2**4 / 1.88) ** 5 - 1, 0.04)
    with pytest.raises(chains.TooLargeError, match=r"acceptance rate is about 1\.\d+e-08"):
        samplers.rejection_sample(*pair(100), 1, 1.2**100, rng=0)


def ripples(x):
    r = np.hypot(x[..., 0], x[..., 1])
    return np.where(np.abs(x).max(axis=-1) < 2 * np.pi, np.log1p(np.sin(2 * r)) - r / 4, -np.inf)


def test_ripples():
    exact = quadrature(ripples, lambda x: x[:, 0] ** 2, -2 * np.pi, 2 * np.pi)
    kernels = general.random_walk(ripples), general.independence(ripples, stats.laplace([0, 0], 4))
    paths = [samplers.run(kernel, 60_000, [0.5, 0.5], rng=0)[:, 0] for kernel in kernels]
    for path in paths:
        covering(path**2, exact)
    slow, quick = (samplers.autocorrelation(path, 20)[20] for path in paths)
    assert slow > 0.4 > 0.1 > quick


def test_normal_data():
    data = np.random.default_rng(0).normal(5, 2, 10)
    draws = [
        lambda x, rng: rng.normal(data.mean(), math.sqrt(x[1] / 10)),
        lambda x, rng: ((data - x[0]) ** 2).sum() / rng.chisquare(10),
    ]
    path = samplers.run(general.gibbs(draws), 3000, [0, 1], burn_in=9, thin=4, rng=0)
    assert follows(path[:, 0], stats.t(9, data.mean(), stats.sem(data)))
    assert follows(path[:, 1], stats.invgamma(4.5, scale=5 * data.var()))


def test_whitening_a_pair_in_the_quadrant():
    rho, rest, cut = 0.95, math.sqrt(1 - 0.95**2), general.truncated_normal
    joint = stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]])
    exact = quadrature(joint.logpdf, lambda x: x[:, 0], 0, 8)
    plain = [lambda x, rng, i=i: cut(rho * x[i], rest, 0, rng=rng) for i in (1, 0)]
    white = [
        lambda z, rng: cut(0, 1, max(0, -rest * z[1] / rho), rng=rng),
        lambda z, rng: cut(0, 1, -rho * z[0] / rest, rng=rng),
    ]
    before, after = (
        covering(samplers.run(general.gibbs(draws), 1500, [1, 1], rng=0)[:, 0], exact)
        for draws in (plain, white)
    )
    assert after.ess > 3 * before.ess


_RNG = np.random.default_rng(1)
X = np.column_stack([np.ones(40), _RNG.normal(size=40)])
SIGNS, COUNTS = np.sign(X @ [0.3, 0.8] + _RNG.normal(size=40)), _RNG.poisson(np.exp(X @ [0, 0.6]))


def probit(beta):
    return special.log_ndtr(SIGNS * (beta @ X.T)).sum(axis=-1)


def poisson(beta):
    return (COUNTS * (beta @ X.T) - np.exp(beta @ X.T)).sum(axis=-1)


@pytest.mark.parametrize("log_density", [probit, poisson])
def test_regression_by_thinned_renewal(log_density):
    best = optimize.minimize(lambda beta: -log_density(beta), [0, 0])
    proposal = stats.multivariate_normal(best.x, 2.5 * best.hess_inv)
    threshold = log_density(best.x) - proposal.logpdf(best.x)
    kernel = samplers.renewal_kernel(log_density, proposal, log_threshold=threshold)
    path = samplers.run(kernel, 20_000, best.x, rng=0)
    for f in (lambda b: b[:, 0], lambda b: b[:, 1], lambda b: (b[:, 1] - best.x[1]) ** 2):
        covering(f(path), quadrature(log_density, f, -3, 4))


def test_probit_regression_by_latent_normals():
    spread = np.linalg.inv(X.T @ X)
    draws = [
        lambda x, rng: SIGNS * general.truncated_normal(SIGNS * (X @ x[:2]), low=0, rng=rng),
        lambda x, rng: rng.multivariate_normal(spread @ X.T @ x[2:], spread),
    ]
    kernel = general.gibbs(draws, blocks=[range(2, 42), (0, 1)])
    path = samplers.run(kernel, 3000, np.zeros(42), burn_in=50, rng=0)
    for k in (0, 1):
        covering(path[:, k], quadrature(probit, lambda b, k=k: b[:, k], -3, 4))


def test_gamma_by_renewal():
    def moment(k, beta, f=lambda x: 1):
        """`E[wᵏ f]`, which is finite for `β < k/(k − 1)`."""
        return integrate.quad(
            lambda x: (
                f(x) * (x * x / 2) ** k * beta ** (1 - k) * math.exp((k - 1) * beta * x - k * x)
            ),
            0,
            np.inf,
        )[0]

    t, target, y = 300_000, stats.gamma(3), moment(2, 0.5, lambda x: (x - 3) ** 2)
    found = covering(samplers.renewal_sample(target, stats.expon(0, 2), t, 0).estimate(abs), 3)
    assert_close(found.mse_bound, y / t + moment(2, 0.5) * y / t**2, 0.05)
    assert_close(found.bias_bound**2, 4 / 3 * moment(3, 0.5) * y / t**3, 0.05)
    means = [
        samplers.renewal_sample(target, stats.expon(0, 2), 100, k).estimate(abs) for k in range(200)
    ]
    assert_close(np.mean([(each.mean - 3) ** 2 for each in means]), y / 100, 0.5)
    with pytest.warns(chains.ChainWarning, match="infinite"):
        samplers.renewal_sample(target, stats.expon(0, 1 / 2.5), t, 0).estimate(abs)


def test_gibbs_never_leaves_one_of_two_diagonal_squares():
    kernel = general.gibbs([lambda x, rng, i=i: np.sign(x[i]) * rng.random() for i in (1, 0)])
    runs = samplers.run(kernel, 2000, starts=[[0.5, 0.5], [-0.5, -0.5]], rng=0)[..., 0]
    assert follows(runs[0], stats.uniform(0, 1)) and follows(runs[1], stats.uniform(-1, 1))
    with pytest.warns(chains.ChainWarning, match="too short"):
        assert samplers.estimate(runs, replicas=True).rhat > 2


def test_conditionals_without_a_joint_drift_away():
    # Each sweep multiplies x by a ratio of two exponentials, so log x is a logistic random walk.
    kernel = general.gibbs([lambda x, rng, i=i: rng.exponential(1 / x[i]) for i in (1, 0)])
    logs = np.log(samplers.run(kernel, 3000, [1, 1], burn_in=1, rng=0)[:, 0])
    assert follows(np.diff(logs), stats.logistic())
