"""Kernels on real vectors. Seeded; five standard errors is a 6e-7 false alarm."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import chains
import samplers
from chains import plot
from samplers import general
from tests.support import assert_close

COVARIANCE = np.array([[1, 0.6], [0.6, 1]])


def pair(x):
    return -(x[0] ** 2 - 1.2 * x[0] * x[1] + x[1] ** 2) / 1.28


def first(x, rng):
    return rng.normal(0.6 * x[1], 0.8)


def second(x, rng):
    return rng.normal(0.6 * x[0], 0.8)


WALK, WIDE = general.random_walk(pair, 1.5), stats.multivariate_t([0, 0], 1.5, df=4)
KERNELS = {
    "normal": WALK,
    "student": general.random_walk(pair, [1, 2], df=2),
    "shaped": general.random_walk(pair, 1.7, covariance=COVARIANCE),
    "independence": general.independence(pair, WIDE),
    "renewal": samplers.renewal_kernel(pair, WIDE, 5),
    "blocks": general.gibbs([second, first], "random", blocks=[[1], 0], weights=[1, 2]),
    "within": samplers.cycle(
        [general.gibbs([first], blocks=[[0]]), general.random_walk(pair, [0, 2])]
    ),
    "nested": samplers.lazy(samplers.mixture([WALK, samplers.shuffled([WALK, WALK])]), 0.1),
    **{
        scan: general.gibbs([first, second], scan)
        for scan in ("systematic", "random", "reversible", "shuffled")
    },
}


@pytest.mark.parametrize("name", KERNELS)
def test_every_kernel_samples_its_target(name):
    kernel = pickle.loads(pickle.dumps(KERNELS[name]))
    path = samplers.run(kernel, 12_000, [0, 0], rng=0)
    for values, mean in ((path[:, 0] * path[:, 1], 0.6), (path[:, 1] > 1, stats.norm.sf(1))):
        found = samplers.estimate(values)
        assert abs(found.mean - mean) < 5 * found.standard_error < 0.3
    thinned = samplers.run(kernel, 400, [0, 0], burn_in=1100, thin=3, rng=0)
    assert np.array_equal(thinned, path[1100:2300:3])
    start = np.array([0.5, 0.5])
    assert kernel(start, 0).shape == (2,) and (start == 0.5).all()


@pytest.mark.parametrize("scan", ["systematic", "random"])
def test_the_scans_have_their_own_asymptotic_variances(scan):
    # E[X'|X] = BX, so that σ² is the corner of 2(I − B)⁻¹Σ − Σ.
    updates = np.array([[0, 0.6], [0, 1]]), np.array([[1, 0], [0.6, 0]])
    mean = updates[1] @ updates[0] if scan == "systematic" else sum(updates) / 2
    variance = 2 * np.linalg.solve(np.eye(2) - mean, COVARIANCE)[0, 0] - 1
    values = samplers.run(KERNELS[scan], 60_000, [0, 0], rng=0)[:, 0]
    assert_close(samplers.estimate(values, batch_size=100).asymptotic_variance, variance, 0.3)


def test_steps_have_the_law_asked_for():
    for df, law in ((None, stats.norm(0, 2)), (3, stats.t(3, 0, 2))):
        path = samplers.run(general.random_walk(lambda x: 0, 2, df=df), 9999, 0, rng=0)
        assert stats.kstest(np.diff(path), law.cdf).pvalue > 1e-6
    flat = general.random_walk(lambda x: 0.0, [1, 2], covariance=COVARIANCE)
    steps = np.diff(samplers.run(flat, 50_000, [0, 0], rng=0), axis=0)
    assert_close(np.cov(steps.T), [[1, 1.2], [1.2, 4]], 0.05)


def test_the_acceptance_rate_of_a_walk_on_a_normal():
    path = samplers.run(general.random_walk(lambda x: 5000 - x * x / 2, 2.4), 100_000, 0, rng=0)
    assert_close((np.diff(path) != 0).mean(), 2 / math.pi * math.atan(2 / 2.4), 0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: general.random_walk(lambda x: math.nan)(1.5), r"NaN at 1\.5"),
        (
            lambda: samplers.run(
                general.random_walk(lambda x: 0 if x < 2 else math.nan), 999, 0, rng=0
            ),
            r"NaN at 2\.",
        ),
        (lambda: general.random_walk(lambda x: math.inf)(0), r"\+inf"),
        (lambda: general.random_walk(stats.expon())(-1), "off the target's support"),
        (lambda: general.random_walk(lambda x: -x * x)([0, 1]), "one real number"),
        (lambda: general.random_walk(lambda x: np.add(x, 1, out=x)[0])([0]), "changes"),
        (lambda: general.random_walk(pair, [1, 1, 1])([0, 0]), "3 coordinates"),
        (lambda: general.random_walk(pair, COVARIANCE), "covariance="),
        (lambda: general.random_walk(pair, covariance=[[1, 2], [2, 1]]), "definite"),
        (lambda: general.random_walk({0: 1}), "log density"),
        (lambda: WALK([0, math.nan]), "nan"),
        (lambda: general.independence(pair, [1, 2]), "scipy.stats"),
        (lambda: general.independence(pair, stats.t), "parameters"),
        (lambda: general.independence(pair, WIDE)([0, 0, 0]), "shape"),
        (lambda: general.gibbs([first, second])([0, 0, 0]), "blocks="),
        (lambda: general.gibbs([first], blocks=[[0, 1]])([0, 0]), "2 finite numbers"),
        (lambda: general.gibbs([lambda x, rng: math.nan])([3]), r"nan at \[3\.0\]"),
        (lambda: general.gibbs([first], blocks=[0, 1]), "2 blocks"),
        (lambda: general.gibbs([first], blocks=0), "list of lists"),
        (lambda: general.gibbs([lambda x: 1]), r"\(x, rng\)"),
        (lambda: general.random_walk(stats.poisson(3)), "discrete"),
        (lambda: general.autoregressive(1), "between -1 and 1"),
        (lambda: general.truncated_normal(0, 1, 2, 1), "low < high"),
        (lambda: chains.stationary(WALK), "real vectors"),
        (lambda: samplers.mixture([KERNELS["random"], WALK, general.random_walk(sum)]), "1 and 2"),
        (lambda: samplers.mixture([WALK, samplers.independence([1], [1])]), "different targets"),
    ],
)
def test_bad_input_is_diagnosed(call, message):
    with pytest.raises(chains.ChainError, match=message):
        call()


def test_the_plots_take_a_kernel_or_its_run():
    kernel = general.autoregressive(0.5)
    assert len(plot.path(WALK, 30, [0, 0], rng=0).lines) == 2
    runs = samplers.run(kernel, 200, 0, replicas=200, rng=0)
    for ax in (
        plot.autocorrelation(kernel, lags=2, start=0, n=9999, rng=0),
        plot.autocorrelation(runs.reshape(-1, 1), lambda x: x[0], 2),
    ):
        assert np.abs(ax.lines[-1].get_ydata() - [1, 0.5, 0.25]).max() < 0.06
    for given in (runs, kernel):
        ax = plot.clt(given, None, 200, 20, mean=0, asymptotic_variance=4, start=0, rng=0)
        assert_close(ax.lines[0].get_ydata().max(), stats.norm(0, 0.02**0.5).pdf(0), 1e-3)
