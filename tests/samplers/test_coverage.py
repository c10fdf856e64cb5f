"""Intervals cover or warn. Seeded; a true 95% interval fails a case with chance below 1e-4."""

import numpy as np
import pytest
from scipy import stats

import chains
import samplers
from benchmarks import coverage

CASES = {case.name: case for case in coverage.cases()}
QUICK = [
    "initial_sequence: two states, flip 0.95",
    "initial_sequence: AR(1), ρ = -0.99",
    "initial_sequence: faint τ = 200 under a cycle",
    "batch_means: cycle of 10",
    "batch_means: AR(1), n = 100τ",
    "batch_means: 10 visits of 20 steps",
    "batch_means: 50 replicas from afar",
    "thinning: cycle of 2",
    "self-normalised: a state drawn 0.5 times",
    "self-normalised: an event drawn 0.4 times",
    "self-normalised: a narrow proposal, index 0.75",
    "plain: a state drawn 0.5 times",
    "normaliser: a state drawn 0.5 times",
    "renewal: a state drawn 0.5 times",
    "rejection: finite, 1 events expected",
    "control variates: 1 events expected",
    "antithetic: pairs that nearly always cancel",
    "antithetic: exp",
]


def assert_covers_or_warns(case, trials):
    shares = coverage.measure(case, trials)
    assert shares.silent_misses <= coverage.most_misses(trials, false_alarm=1e-4)
    assert not case.is_ordinary or shares.warned <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_the_hardest_cases_cover_or_warn(name):
    assert_covers_or_warns(CASES[name], 120)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_case_covers_or_warns(name):
    assert_covers_or_warns(CASES[name], 150)


def test_few_batches_give_students_interval():
    values = np.random.default_rng(0).normal(size=3000)
    means = values.reshape(3, -1).mean(axis=1)
    expected = stats.t.interval(0.95, 2, means.mean(), stats.sem(means))
    assert samplers.estimate(values, batch_size=1000).interval == pytest.approx(expected)


def test_a_rare_count_reaches_wilsons_limit():
    sample = samplers.rejection_sample(stats.uniform(), stats.uniform(), 20_000, 1, rng=0)
    hits = int((sample.points < 5e-4).sum())
    wilson = stats.binomtest(hits, 20_000).proportion_ci(method="wilson")
    assert sample.estimate(lambda x: x < 5e-4).interval[1] == pytest.approx(wilson.high, rel=1e-3)


def test_an_alternating_chain_has_its_exact_variance():
    run = (np.random.default_rng(0).random(400_000) < 0.95).cumsum() % 2
    found = samplers.estimate(run, "initial_sequence")
    assert found.asymptotic_variance == pytest.approx(0.05 / 0.95 / 4, rel=0.08)


def test_a_run_with_three_visits_to_a_rare_set_warns():
    run = np.zeros(10_000)
    for start in (1000, 4000, 9000):
        run[start : start + 4] = 1
    with pytest.warns(chains.ChainWarning, match="a few extreme values"):
        samplers.estimate(run)


def test_a_finite_target_knows_the_states_that_were_not_drawn():
    sample = samplers.importance_sample([9, 1], [999, 1], 500, rng=0)
    assert not sample.points.any()
    for f in ([0, 1], lambda x: x):
        assert sample.estimate(f).asymptotic_variance == pytest.approx(0.1 * 100)
    assert sample.estimate([7, 7]).interval == (7, 7)


def test_a_constant_sample_warns_at_the_callers_line():
    sample = samplers.importance_sample(stats.norm(), stats.norm(), 1000, rng=0)
    with pytest.warns(chains.ChainWarning, match="f is 0 at every one") as heard:
        sample.estimate(lambda x: x > 5)
    assert heard[0].filename == __file__
    low, high = sample.estimate(lambda x: x < 5).interval
    assert low < 0.025 ** (1 / 1000) < 1 <= high  # Clopper and Pearson's limit.


def test_flags_are_not_taken_for_their_truth_value():
    with pytest.raises(chains.InvalidArgumentError, match="replicas"):
        samplers.estimate(np.eye(9), replicas="no")
    with pytest.raises(chains.InvalidArgumentError, match="replicas"):
        samplers.autocorrelation(np.eye(9), 1, replicas=9)
    with pytest.raises(chains.InvalidArgumentError, match="normalized"):
        samplers.importance_sample([1, 2], [1, 1], 9, rng=0).estimate([0, 1], 0.9)


def test_results_cannot_be_changed_from_outside():
    u = np.random.default_rng(0).random(100)
    for array in (
        samplers.importance_sample(stats.norm(), stats.t(3), 99, rng=0).points,
        samplers.importance_sample([1, 2], [1, 1], 99, rng=0).points,
        samplers.rejection_sample(stats.norm(), stats.norm(0, 2), 99, 2, rng=0).points,
        samplers.control_variates(np.exp(u), u, 0.5).beta,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize("family", [stats.norm, stats.logistic, stats.multivariate_normal])
def test_a_proposal_keeps_its_own_parameters(family):
    centre = np.zeros(2)
    sample = samplers.renewal_sample(family(centre), family(centre), 500, rng=0)
    before = sample.estimate(lambda x: x[..., 0])
    centre += 9
    assert sample.estimate(lambda x: x[..., 0]) == before
