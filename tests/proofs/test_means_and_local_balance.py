"""`check_mean` and `check_local_balance`."""

import ctypes
import ctypes.util
import math
from fractions import Fraction

import numpy as np
import pytest

import chains
import proofs
import samplers

WEIGHTS = np.array([0.5, 0.3, 0.15, 0.05])


def offspring(positions):
    return np.bincount(np.searchsorted(WEIGHTS.cumsum(), positions), minlength=4)


@pytest.mark.parametrize(
    "positions",
    [
        lambda rng: (rng.random() + np.arange(4)) / 4,
        lambda rng: (rng.random(4) + np.arange(4)) / 4,
        lambda rng: rng.random(4),
    ],
    ids=["systematic", "stratified", "multinomial"],
)
def test_resampling_is_unbiased(positions):
    proofs.assert_mean(lambda rng: offspring(positions(rng)), 4 * WEIGHTS)
    verdict = proofs.check_mean(lambda rng: offspring(0.999999 * positions(rng)), 4 * WEIGHTS)
    assert verdict.failed == "mean" and verdict.witness.index == 3


def test_the_plain_variance_is_biased_by_a_known_share():
    def variance(rng):
        return rng.integers(2, size=3).var()

    verdict = proofs.check_mean(variance, 0.25, arithmetic="exact")
    assert verdict.witness.mean == Fraction(2, 3) * Fraction(1, 4)
    proofs.assert_mean(lambda rng: rng.choice([-1e-30, 1e-30]), 0)
    assert not proofs.check_mean(lambda rng: rng.choice([-1e-30, 2e-30]), 0)


@pytest.mark.slow
def test_a_loop_is_followed_until_the_mean_settles():
    def roulette(rng):
        return sum(2**k / math.factorial(k) for k in range(rng.geometric(0.5)))

    proofs.assert_mean(roulette, math.e)
    assert proofs.check_mean(roulette, 2.718).failed == "mean"
    for value in (53, 107):
        assert not proofs.check_mean(lambda rng: 2 ** int(rng.geometric(0.5)), value)


def test_a_continuous_estimator_is_tested_by_its_average():
    right, wrong = (
        proofs.check_mean(lambda rng: rng.random() ** 2, value, real_calls=5000)
        for value in (1 / 3, 1 / 2)
    )
    assert right.status == "inconclusive" and (wrong.failed, wrong.method) == (
        "mean",
        "statistical",
    )


@pytest.mark.parametrize("value", [[1, 2], math.nan, "many", [], {0: 1}])
def test_a_value_that_cannot_be_the_mean_is_refused(value):
    with pytest.raises(chains.InvalidArgumentError, match="value"):
        proofs.check_mean(lambda rng: rng.integers(2), value)


def flipping(last_neighbour):
    def step(s, rng):
        i = rng.integers(len(s))
        right = s[i + 1] if i + 1 < len(s) else s[last_neighbour]
        if rng.random() < math.exp(-2 * s[i] * (s[i - 1] + right)):
            s[i] = -s[i]
        return s

    return step


@pytest.mark.slow
def test_a_bug_at_one_site_of_a_long_ring_is_found():
    ring, log_weight = np.array([1, -1] * 35), lambda s: 1000 + s @ np.roll(s, 1)
    assert proofs.check_local_balance(flipping(0), log_weight, [ring], log=True).witness.moves == 70
    x, y = proofs.check_local_balance(flipping(1), log_weight, [ring], log=True).witness.move
    assert np.flatnonzero(np.subtract(x, y)).tolist() == [69] and ring[69] == -1


def poisson_walk(uniform, mean=3):
    def step(k):
        j = k + (1 if uniform() < 0.5 else -1)
        return j if uniform() < (mean / j if j > k else k / mean) else k

    return step


def poisson(k):
    return Fraction(3**k, math.factorial(k)) if k >= 0 else 0


def test_an_infinite_space_is_checked_only_where_asked():
    walk = poisson_walk(lambda: np.random.random())
    proofs.assert_local_balance(walk, poisson, [0, 3, 400])
    capped = lambda k: poisson(k) * (k < 10)  # noqa: E731
    proofs.assert_local_balance(walk, capped, [5])
    assert "off the support" in proofs.check_local_balance(walk, capped, [9]).summary
    assert "off the support" in proofs.check_local_balance(walk, {1: 1}.get, [1]).summary
    assert (
        proofs.check_local_balance(lambda k: k + 1, lambda k: 1, [0]).witness.reverse_probability
        == 0
    )


@pytest.mark.slow
def test_a_target_and_a_kernel_serve_too():
    model = samplers.ising((6, 6), 0.4)
    proofs.assert_local_balance(samplers.gibbs(model, "random"), model, [(1,) * 36])


@pytest.mark.slow
def test_untraceable_code_is_tested_by_counts():
    uniform = ctypes.CDLL(ctypes.util.find_library("c")).drand48
    uniform.restype = ctypes.c_double
    right, wrong = (
        proofs.check_local_balance(poisson_walk(uniform, mean), poisson, [5], real_calls=10_000)
        for mean in (3, 6)
    )
    assert right.status == "inconclusive"
    assert (wrong.failed, wrong.method) == ("detailed_balance", "statistical")


@pytest.mark.parametrize(
    ("weight", "states"),
    [(poisson, []), (poisson, 3), (poisson, [-1]), (poisson, [{}]), (lambda k: -2.0, [1])],
)
def test_bad_states_and_weights_are_refused(weight, states):
    with pytest.raises(chains.InvalidArgumentError):
        proofs.check_local_balance(lambda k: k, weight, states)


@pytest.mark.parametrize(
    ("offset", "slope", "status"),
    [(1e8, 0.1, "pass"), (1e8, 0.10001, "fail"), (1e15, 0.1, "inconclusive")],
)
def test_large_log_weights_are_allowed_their_own_rounding(offset, slope, status):
    def walk(k, rng):
        j = k + rng.choice([-1, 1])
        return j if 0 <= j < 4 and rng.random() < np.exp(slope * (k - j)) else k

    def draw(rng):
        weights = np.exp(-slope * np.arange(4))
        return rng.choice(4, p=weights / weights.sum())

    logs = {k: -0.1 * k - offset for k in range(4)}
    for verdict in (
        proofs.check_local_balance(walk, logs.get, [1, 2], log=True, real_calls=0),
        proofs.check_sampler(walk, logs, log=True, real_calls=0),
        proofs.check_law(draw, chains.Target(logs, log=True), real_calls=0),
    ):
        assert verdict.status == status and "log weights are so large" in str(verdict)


def test_one_huge_penalty_excuses_no_other_state():
    logs = [0.0, -1e-3, -1e18]
    verdict = proofs.check_invariant(lambda k, rng: rng.integers(2), logs, log=True, real_calls=0)
    assert verdict.status == "fail"
