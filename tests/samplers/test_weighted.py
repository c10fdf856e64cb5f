"""Weighted sampling against exact values. Seeded; five standard errors is a 6e-7 false alarm."""

import itertools
import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import stats

import chains
import proofs
import samplers
from samplers.densities import Distribution
from samplers.weighted.tails import tail_index
from tests.support import assert_close, fractions

PI, Q, F = [1, 2, 3], [2, 1, 1], [1, 2, 3]


def assert_covers(found, exact):
    assert abs(found.mean - exact) <= 5 * found.standard_error


def errors(*arguments):
    return list(vars(samplers.importance_error(*arguments)).values())


def test_the_exact_errors_in_every_arithmetic():
    exact = fractions("16/27 97/18 -4/9 1/2 2 10/9")
    assert errors(PI, Q, F) == exact
    assert_close(errors(chains.Target(np.log(PI) + 5000, log=True), Q, F), exact, 1e-11)
    a = sympy.Symbol("a", positive=True)
    assert [error.subs(a, 2) for error in errors(PI, [a, 1, 1], F)] == exact
    assert chains.asymptotic_variance(samplers.independence(PI, Q), F) == Fraction(71, 45)


def test_draws_off_the_support_are_wasted():
    found = samplers.importance_error({"a": 1, "b": 1}, {"b": 1, "c": 2, "a": 1}, {"a": 1})
    assert (found.variance, found.plain_variance, found.weight_variance) == (0.5, 0.75, 1)
    sample = samplers.importance_sample({1: 1, 2: 1}, {0: 2, 1: 1, 2: 1}, 9999, rng=0)
    assert_covers(sample.estimate(lambda x: 1 / x), 0.75)
    assert set(sample.points[sample.weights > 0]) == {1, 2}


def test_an_offset_in_f_costs_no_digits():
    assert_close(errors(PI, np.array(Q), np.array(F) + 1e12)[0], 16 / 27, 1e-12)
    sample = samplers.importance_sample(PI, Q, 1000, rng=0)
    shifted, plain = sample.estimate(np.array(F) + 1e12), sample.estimate(F)
    assert_close(shifted.standard_error, plain.standard_error, 1e-12)


def test_a_finite_sample_has_the_exact_errors():
    sample = samplers.importance_sample(PI, Q, 400_000, rng=0)
    for normalized, variance in ((True, 16 / 27), (False, 97 / 18)):
        found = sample.estimate(F, normalized=normalized)
        assert_covers(found, 7 / 3)
        assert_close(found.asymptotic_variance, variance, 0.02)
    assert_close(sample.ess, 400_000 / 1.5, 0.01)
    assert abs(sample.log_normalizer - math.log(6)) < 5 * sample.log_normalizer_error
    assert_close(sample.log_normalizer_error, math.sqrt(0.5 / 400_000), 0.01)


@pytest.mark.parametrize(
    "call",
    [
        lambda *pair: samplers.importance_sample(*pair, 10),
        lambda *pair: samplers.rejection_sample(*pair, 10, 5),
        lambda *pair: samplers.renewal_sample(*pair, 10),
        lambda *pair: samplers.renewal_kernel(*pair, 1),
    ],
)
def test_a_proposal_must_cover_the_support(call):
    with pytest.raises(chains.InvalidArgumentError, match="never draws state 'b'"):
        call({"a": 1, "b": 1e-200}, {"a": 1})
    with pytest.raises(chains.InvalidArgumentError, match="never draws"):
        call(stats.norm(), stats.expon())


def test_other_doubtful_samples_warn():
    with pytest.warns(chains.ChainWarning, match="cut to the proposal's range"):
        samplers.importance_sample(lambda x: -x * x, stats.uniform(-1, 2), 100, rng=0)
    with pytest.warns(chains.ChainWarning, match="exact variance"):
        samplers.importance_sample([1, 1], [1, 1e-9], 1000, rng=0)
    sample = samplers.importance_sample(lambda x: -x * x / 2, stats.t(3), 9999, rng=0)
    with pytest.warns(chains.ChainWarning, match="mass is about 2.5"):
        sample.estimate(np.square, normalized=False)


@pytest.mark.parametrize("offset", [-5000, 0, 5000])
@pytest.mark.parametrize(
    "log_density",
    [
        lambda x: -x @ x / 2,
        lambda x: -(x[0] ** 2 + x[1] ** 2) / 2,
        lambda x: -np.sum(x**2) / 2,
        lambda x: -(x[:, 0] ** 2 + x[:, 1] ** 2) / 2,
        lambda x: -np.square(x, out=x).sum(axis=-1) / 2,
        lambda x: -(math.hypot(*x) ** 2) / 2,
    ],
)
def test_a_log_density_may_be_written_for_one_point_or_many(log_density, offset):
    proposal = stats.multivariate_normal([0, 0], 2)
    for n in (2, 300):
        sample = samplers.importance_sample(lambda x: log_density(x) + offset, proposal, n, rng=0)
        logs = offset - (sample.points**2).sum(axis=1) / 2 - proposal.logpdf(sample.points)
        assert_close(sample.log_weights, logs, 1e-12)
    assert abs(sample.log_normalizer - offset - math.log(2 * math.pi)) < 0.2


@pytest.mark.parametrize(
    "given",
    [
        stats.norm(1, scale=2),
        stats.norm([0, 1], [[1], [3]]),
        stats.cauchy(loc=3),
        stats.t(3, 1, 2),
        stats.t(df=1e9),
        stats.t([2, 3]),
        stats.expon(1, 3),
        stats.laplace(0, 4),
    ],
)
def test_the_quick_families_are_scipys(given):
    law = Distribution(given, "proposal")
    points, logs = law.draws(2000, np.random.default_rng(0))
    assert_close(logs, given.logpdf(points).reshape(2000, -1).sum(axis=1), 1e-12)
    assert stats.kstest(given.cdf(points).ravel(), "uniform").pvalue > 1e-6


@pytest.mark.parametrize(
    ("target", "proposal", "f", "mean"),
    [
        (stats.poisson(3), stats.geom(0.2, loc=-1), abs, 3),
        (stats.dirichlet([2, 3, 5]), stats.dirichlet([1, 1, 1]), lambda x: x[..., 0], 0.2),
        (stats.norm([1, 2]), stats.multivariate_t([0, 0], 4, df=3), lambda x: x[..., 1], 2),
        (stats.beta(2, 3), stats.uniform, abs, 0.4),
    ],
)
def test_other_kinds_of_distribution(target, proposal, f, mean):
    assert_covers(samplers.importance_sample(target, proposal, 20_000, rng=0).estimate(f), mean)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: x * x * np.all(abs(x) < 2.5),
        lambda x: x if np.any(abs(x - 1) > 0.01) else 99,
        lambda x: 0 if np.any(np.asarray(x) < -3) else x,
        lambda x: x if np.any(np.asarray(x) > -3) else 99 + x,
        lambda x: x - np.asarray(x).mean() + 1,
    ],
)
def test_a_function_of_one_point_is_never_pooled_over_many(f):
    sample = samplers.importance_sample(stats.norm(), stats.norm(), 5000, rng=0)
    assert_close(sample.estimate(f).mean, np.mean([f(x) for x in sample.points]), 1e-12)


def test_whole_numbers_do_not_overflow():
    sample = samplers.importance_sample(stats.poisson(50), stats.poisson(50), 2000, rng=0)
    exact = np.mean([k**20 for k in sample.points.tolist()])
    assert_close(sample.estimate(lambda k: k**20).mean, exact, 1e-12)


@pytest.mark.parametrize(
    ("target", "proposal", "f", "message"),
    [
        (stats.expon(), stats.poisson(1), abs, "discrete"),
        (stats.norm(0, 3), stats.vonmises(0.5), abs, "never draws"),
        (stats.multivariate_normal([0, 0]), stats.dirichlet([1, 1]), abs, "never draws"),
        (stats.norm(), stats.t(3), lambda x: np.exp(1j * x), "one real number"),
    ],
)
def test_what_has_no_weighted_mean_is_refused(target, proposal, f, message):
    with pytest.raises(chains.InvalidArgumentError, match=message):
        samplers.importance_sample(target, proposal, 1000, rng=0).estimate(f)


def test_a_nan_shows_its_point():
    with pytest.raises(chains.InvalidArgumentError, match=r"NaN at -0\.13"):
        samplers.importance_sample(np.log, stats.norm(), 100, rng=0)
    sample = samplers.importance_sample(stats.norm(), stats.norm(0, 2), 100, rng=0)
    with pytest.raises(chains.InvalidArgumentError, match=r"f is nan at -\d"):
        sample.estimate(np.log)


@pytest.mark.parametrize("index", [-0.5, 0.2, 0.8, 1.5])
def test_the_tail_index_of_a_pareto_law(index):
    weights = stats.genpareto(index).rvs(200_000, random_state=0)
    assert abs(tail_index(np.log(weights)) - index) < 5 * (1 + abs(index)) / math.sqrt(1341)


def test_bounded_weights_with_a_plateau_do_not_warn():
    def stepped(x):
        return np.where((x > 0) & (x < 1), 1e-4 * x + (x > 0.99), -np.inf)

    sample = samplers.importance_sample(stepped, stats.uniform(), 20_000, rng=0)
    assert sample.tail_index > 0.5
    assert samplers.importance_sample(stats.norm(), stats.norm(), 999, rng=0).ess > 998.99


def test_rejection_draws_the_target():
    sample = samplers.rejection_sample(PI, Q, 60_000, rng=0)
    assert stats.chisquare(np.bincount(sample.points), [10_000, 20_000, 30_000]).pvalue > 1e-6
    assert_close(sample.acceptance_rate, 1 / 2, 0.015)
    sample = samplers.rejection_sample(
        lambda x: -x * x / 2 - 5000, stats.laplace(), 9999, log_bound=-4999.5 + math.log(2), rng=0
    )
    assert stats.kstest(sample.points, "norm").pvalue > 1e-6
    assert_close(sample.acceptance_rate, math.sqrt(math.pi / 2 / math.e), 0.03)


def test_a_false_bound_shows_its_point():
    with pytest.raises(chains.InvalidArgumentError, match=r"1\.9 is false: at state 2, π/q is 2"):
        samplers.rejection_sample(PI, Q, 1, 1.9)
    with pytest.raises(
        chains.InvalidArgumentError, match=r"false: at -?0\.0\d+, π/q is (1\.99|2\.)"
    ):
        samplers.rejection_sample(stats.norm(), stats.norm(0, 2), 100, 1.5, rng=0)


@pytest.mark.parametrize(
    "call",
    [
        lambda: samplers.rejection_sample(PI, Q, 10, 1e12),
        lambda: samplers.rejection_sample(stats.uniform(50), stats.norm(), 1, 1),
        lambda: samplers.renewal_sample(lambda x: -x * x - 5000, stats.norm(), 1),
        lambda: samplers.renewal_kernel(lambda x: -x * x - 5000, stats.norm(), 1)(0),
        lambda: samplers.renewal_kernel(PI, Q, 1e12)(0),
        lambda: samplers.renewal_kernel(np.sqrt(range(1, 40)), [1] * 39, 20).chain(),
        lambda: samplers.importance_sample(PI, Q, 10**13),
    ],
)
def test_hopeless_work_is_refused(call):
    with pytest.raises(chains.TooLargeError):
        call()


def test_the_last_draw_has_the_law_found_by_enumeration():
    # With w = (1/3, 4/3, 2), at most four draws pass 1.1.
    w, q, law = [1 / 3, 4 / 3, 2], [1 / 2, 1 / 4, 1 / 4], np.zeros(3)
    for path in itertools.product(range(3), repeat=4):
        last = path[int(np.argmax(np.cumsum([w[x] for x in path]) > 1.1))]
        law[last] += math.prod(q[x] for x in path)
    target, rng = chains.Target(PI), np.random.default_rng(0)
    points = [samplers.renewal_sample(target, Q, 1.1, rng).point for _ in range(1500)]
    assert stats.chisquare(np.bincount(points), 1500 * law).pvalue > 1e-6


def test_the_renewal_bounds_are_near_their_exact_values():
    t = 200_000
    found = samplers.renewal_sample(PI, Q, t, rng=0).estimate(F)
    assert_covers(found, 7 / 3)
    y, square, cube = 16 / 27, 3 / 2, 47 / 18
    assert_close(found.mse_bound, y / t + square * y / t**2, 0.02)
    assert_close(found.bias_bound**2, 4 / 3 * cube * y * (1 + square / t) / t**3, 0.03)


def test_renewal_takes_constant_memory():
    tracemalloc.start()
    sample = samplers.renewal_sample(lambda x: -x * x, stats.norm(), 5e6, rng=0)
    found, peak = sample.estimate(np.square), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * sample.draws
    assert_covers(found, 1 / 2)


def test_the_thinned_kernel():
    rows = fractions("1/8 7/16 7/16; 7/32 33/64 17/64; 7/48 17/96 65/96")
    kernel = samplers.renewal_kernel(PI, Q, 1)
    assert kernel.chain().matrix.tolist() == rows
    assert_close(samplers.renewal_kernel(np.array(PI), Q, 1).chain().matrix, rows, 1e-14)
    proofs.assert_sampler(lambda x, rng: kernel(x, rng), PI)
    proofs.assert_same_kernel(lambda x, rng: kernel(x, rng), rows)
    proofs.assert_detailed_balance(samplers.renewal_kernel(PI, Q, "15/2"), PI)


def test_control_variates_leave_the_share_that_theory_says():
    u = np.random.default_rng(0).random(100_000)
    covariance, variance = (3 - math.e) / 2, (math.e**2 - 1) / 2 - (math.e - 1) ** 2
    found = samplers.control_variates(np.exp(u), u - 0.5)
    assert_covers(found, math.e - 1)
    assert_close(found.beta, [-12 * covariance], 0.005)
    assert_close(found.variance_ratio, 1 - 12 * covariance**2 / variance, 0.03)
    given = samplers.control_variates(np.exp(u), u, 0.5, beta=-1)
    assert_close(given.asymptotic_variance, variance - 2 * covariance + 1 / 12, 0.03)
    # Of any size, repeated or constant, controls that span f leave nothing.
    controls = [1e-9 * u, 1e9 * u**2, u, np.ones_like(u)]
    found = samplers.control_variates(u - u**2, controls, [5e-10, 1e9 / 3, 0.5, 1])
    assert found.standard_error == 0
    assert_close(found.mean, 1 / 6, 1e-12)


def test_the_poisson_solution_is_a_perfect_control():
    chain, f = chains.gallery.four_states(), np.array([0, 0, 1, 5])
    g = chains.poisson_solution(chain, f.tolist())
    control = g - chain.matrix @ g
    assert chains.asymptotic_variance(chain, f - control) == 0
    path = chains.simulate(chain, 2000, indices=True, rng=0)
    found = samplers.control_variates(f[path], control[path], method="batch_means")
    assert_close([found.mean, *found.beta], [4 / 25 + 13 / 5, -1], 1e-12)
    assert found.standard_error == 0


def test_misused_controls_warn():
    rng = np.random.default_rng(0)
    u, path = rng.random(1000), samplers.run(samplers.general.autoregressive(0.9), 1000, 0, rng=1)
    with pytest.warns(chains.ChainWarning, match="true mean"):
        samplers.control_variates(np.exp(u), u)
    with pytest.warns(chains.ChainWarning, match="not independent"):
        samplers.control_variates(path, u - 0.5)


def test_antithetic_pairs():
    found = samplers.antithetic(np.exp, 100_000, rng=0)
    assert_covers(found, math.e - 1)
    pair = ((math.e**2 - 1) / 2 + math.e) / 2 - (math.e - 1) ** 2
    assert_close(found.asymptotic_variance, pair, 0.02)
    harmed = samplers.antithetic(
        lambda x: (x**2).sum(-1), 9999, 3, rng=0, distribution=stats.norm()
    )
    assert_covers(harmed, 3)
    shifted = samplers.antithetic(sum, 9, rng=0, distribution=stats.norm([1, 2]))
    assert_close(shifted.mean, 3, 1e-12)
    assert_close(harmed.variance_ratio, 2, 1e-3)
