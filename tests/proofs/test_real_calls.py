"""A trace is believed only if real calls bear it out, and untraceable code is judged by counts."""

import itertools
import math
import multiprocessing
import random
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import chains
import proofs
from chains._support.states import freeze
from proofs import confirm, time_limits
from proofs.tracing.context import current

W = {0: 1, 1: 2, 2: 4, 3: 3}
BETA = 1.0


def two_faced(traced, real):
    """A number that differs in a trace, as a global that numba froze does."""
    return real if current.run is None else traced


def accepts(x, y, u, weights=W):
    return y if u < weights[y] / weights[x] else x


def metropolis(weights):
    return lambda x, rng: accepts(x, int(4 * rng.random()), rng.random(), weights())


def test_a_pass_that_real_calls_refute_becomes_a_statistical_fail():
    step = metropolis(lambda: two_faced(W, [1, 1, 1, 1]))
    assert proofs.check_sampler(step, W, real_calls=0)
    verdict = proofs.check_sampler(step, W, real_calls=5000)
    assert (verdict.failed, verdict.method) == ("invariant", "statistical")
    with pytest.raises(proofs.TraceError, match=r"\d → \d has probability .* in the trace, but"):
        proofs.trace(step, W, real_calls=5000)


def test_a_fail_that_real_calls_refute_is_dropped():
    step = metropolis(lambda: two_faced([1, 1, 1, 1], W))
    assert proofs.check_sampler(step, W, real_calls=0).status == "fail"
    verdict = proofs.check_sampler(step, W, real_calls=5000)
    assert verdict.status == "inconclusive" and 0 < verdict.witness.resolution < 0.2


def test_an_exception_that_real_calls_never_raise_is_not_blamed_on_the_user():
    def draw(rng):
        return [0, 1][rng.integers(two_faced(3, 2))]

    assert proofs.check_law(draw, [1, 1], real_calls=0).failed == "runs"
    assert "never in" in proofs.check_law(draw, [1, 1]).summary


def test_an_exception_that_only_real_calls_raise_is_a_fail():
    verdict = proofs.check_law(lambda rng: [0, 1][rng.integers(two_faced(2, 3))], [1, 1])
    assert verdict.failed == "runs" and isinstance(verdict.witness.error, IndexError)


def test_a_single_impossible_outcome_refutes_a_law():
    with pytest.raises(proofs.TraceError, match="True has probability 0 in the trace"):
        proofs.law(lambda rng: rng.random() < two_faced(0, 0.002), real_calls=5000)


def test_an_error_that_many_states_share_shows_in_few_calls_from_each():
    def step(x, rng):
        return (x + (rng.random() < two_faced(0.5, 0.6))) % 300

    with pytest.raises(proofs.TraceError, match="like moves from other states"):
        proofs.trace(step, range(300), real_calls=3000)


def test_suspicious_counts_get_more_calls():
    def draw(rng):
        return rng.random() < two_faced(0.5, 0.68)

    proofs.law(draw, real_calls=300)
    with pytest.raises(proofs.TraceError, match="does not hold"):
        proofs.law(draw)  # The tests' default is 300 as well.


def test_false_alarms_stay_within_the_level_though_one_looks_after_every_call():
    rng, trials = np.random.default_rng(0), np.arange(1, 401)
    for chance in (0.5, 0.02):
        hits = (rng.random((300, 400)) < chance).cumsum(axis=1)
        p = np.array(chance)
        worst = [confirm.surprise(row, trials, p, p).max() for row in hits]
        assert np.mean(np.array(worst) >= confirm.threshold(1, 0.2)) <= 0.2
        assert max(worst) > 1


def test_a_slow_step_gets_fewer_calls_and_the_verdict_counts_them(monkeypatch):
    monkeypatch.setattr("proofs.tracing.real_runs.SECONDS", 0.02)

    def step(x):
        time.sleep(two_faced(0, 0.01))
        return random.randrange(2)

    assert proofs.check_sampler(step, [1, 1]).witness.real_calls <= 4
    assert "Confirmed by 7 real calls" in str(proofs.check_sampler(step, [1, 1], real_calls=7))


def test_generators_are_as_they_were():
    own = np.random.default_rng(3)

    def step(x):
        return (random.randrange(2) + np.random.randint(2) + int(own.integers(2))) % 2

    def states():
        return random.getstate(), str(np.random.get_state()), own.bit_generator.state

    before = states()
    assert proofs.check_sampler(step, [1, 1]).witness.real_calls == 300
    assert states() == before


def test_real_calls_wait_for_another_threads_trace():
    real, is_tracing, patched = random.choice, threading.Event(), []

    def slow():
        if not is_tracing.is_set():
            is_tracing.set()
            time.sleep(0.3)
        return 0

    def draw():
        patched.append(current.run is None and random.choice != real)
        return 0

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(proofs.law, slow)
        is_tracing.wait()
        proofs.law(draw)
        other.result()
    assert len(patched) > 300 and not any(patched)


def flips_an_alias(x):
    y, old, i = np.asarray(x), sum(x), random.randrange(2)
    y[i] = 1 - y[i]
    return y if random.random() < 3.0 ** (sum(y) - old) else x


def wraps(x):
    return accepts(x, np.uint8((x - 1 if random.random() < 0.5 else x + 1) % 3), random.random())


def flips_a_shared_row(x):
    y, i = [row if type(row) is list else list(row) for row in x], random.randrange(2)
    y[0][i] = 1 - y[0][i]
    return y if y[0][i] or random.random() < 1 / 3 else x


PAIRS = {x: 3.0 ** sum(x) for x in itertools.product((0, 1), repeat=2)}


@pytest.mark.parametrize(
    ("step", "target"),
    [
        (flips_an_alias, PAIRS),
        (wraps, [1, 2, 4]),
        (flips_a_shared_row, {(x,): weight for x, weight in PAIRS.items()}),
    ],
)
def test_states_are_traced_as_the_step_returns_them(step, target):
    with np.errstate(over="ignore"):
        verdict = proofs.check_sampler(step, target)
        assert (verdict.failed, verdict.method) == ("invariant", "exact")
        assert np.array_equal(verdict.witness.replay(), verdict.witness.move[1])
        proofs.assert_sampler(lambda x: freeze(step(x)), target)


def test_a_step_that_needs_tuples_gets_them_and_the_verdict_says_so():
    def step(x):
        y = [random.randrange(2), x[0]]
        return y if PAIRS[x] else x

    verdict = proofs.check_sampler(step, dict.fromkeys(PAIRS, 1))
    assert verdict and "given tuples" in str(verdict) and verdict.witness.real_calls == 300
    proofs.assert_simulation(step, dict.fromkeys(PAIRS, 1), n=1000)


def test_two_lasting_forms_that_move_differently_are_refused():
    def step(x):
        y = int(random.random() < (0.5 if type(x) is list else 0.5001))
        return [y] if x[0] else (y,)

    with pytest.raises(proofs.TraceError, match="in one form"):
        proofs.trace(step, [(0,), (1,)])


def test_an_optional_generator_of_another_kind_is_left_alone():
    def step(x, rng=None):
        rng = rng or np.random
        return accepts(x, rng.randint(4), rng.rand())

    assert "without one" in str(proofs.check_sampler(step, W))
    assert "KeyError" in str(proofs.check_sampler(step, {7: 1}))


def untraceable(weights):
    """A von Mises draw without concentration is uniform, and is not traced."""
    return lambda x, rng: accepts(
        x, int(4 * rng.random()), rng.vonmises(0, 0) / math.tau + 0.5, weights
    )


@pytest.mark.parametrize("check", [proofs.check_sampler, proofs.check_detailed_balance])
def test_untraceable_code_fails_by_counts_and_never_passes(check):
    wrong = check(untraceable([1, 1, 1, 1]), W, real_calls=5000)
    assert (wrong.status, wrong.method) == ("fail", "statistical")
    right = check(untraceable(W), W, real_calls=5000)
    assert right.status == "inconclusive" and "could go unseen" in str(right)


def test_counts_tell_detailed_balance_from_invariance():
    def turns(x, rng):
        return (x + (rng.vonmises(0, 0) < 0)) % 3

    assert proofs.check_invariant(turns, [1] * 3).status == "inconclusive"
    assert proofs.check_detailed_balance(turns, [1] * 3).failed == "detailed_balance"
    assert proofs.check_same_kernel(turns, np.eye(3)).failed == "same_kernel"
    assert proofs.check_law(lambda rng: turns(0, rng), [1, 9]).failed == "law"


@pytest.mark.parametrize("form", [dict, lambda w: list(w.values()), chains.Target])
def test_simulation_takes_a_target(form):
    assert proofs.check_simulation(untraceable(W), form(W), n=3000, rng=0).method == "statistical"
    proofs.assert_simulation(untraceable(W), form(W), n=3000, rng=0)
    assert (
        proofs.check_simulation(untraceable([1] * 4), form(W), n=5000, rng=0).failed == "invariant"
    )


def test_a_chain_that_never_mixes_raises_no_false_alarm():
    proofs.assert_simulation(lambda x, rng: x ^ (rng.random() < 0.5), [1, 1, 5, 5], n=3000, rng=0)


@pytest.mark.parametrize("bug", [False, True])
def test_a_step_with_a_cache_is_not_started_from_just_anywhere(bug):
    cache = {}

    def step(x, rng):
        y = int(4 * rng.random())
        is_accepted = rng.random() < W[y] / cache.setdefault("weight", W[x])
        if is_accepted or bug:
            cache["weight"] = W[y]
        return y if is_accepted else x

    verdict = proofs.check_simulation(step, W, n=30_000, rng=0)
    assert verdict.status == ("inconclusive" if bug else "pass")
    assert "One real run" in verdict.summary


def test_a_counter_does_not_shield_untraceable_code():
    calls, step = [0], untraceable([1] * 4)

    def counting(x, rng):
        calls[0] += 1
        return step(x, rng)

    assert proofs.check_sampler(counting, W, real_calls=5000).failed == "invariant"


def spins(x):
    while True:
        x += 0


@pytest.mark.parametrize("check", [proofs.check_sampler, proofs.check_simulation])
def test_a_time_limit_names_the_busiest_line(check):
    verdict = check(spins, [1, 1], time_limit=2.5)
    assert verdict.status == "inconclusive" and "time_limit=2.5" in verdict.summary
    assert any(f"py:{spins.__code__.co_firstlineno + k}" in verdict.summary for k in (1, 2))
    assert current.run is None and type(random.random()) is float


def test_a_call_that_never_returns_is_stopped_in_any_thread(monkeypatch):
    monkeypatch.setattr(time_limits, "SECONDS_FOR_ONE_CALL", 0.1)
    with ThreadPoolExecutor(1) as pool, pytest.raises(proofs.TraceError, match="did not return"):
        pool.submit(proofs.trace, spins, [0]).result()


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"time_limit": "1 s"}, {"real_calls": -1}])
def test_bad_limits(options):
    with pytest.raises(chains.ChainError, match=next(iter(options))):
        proofs.law(lambda: 0, **options)


def tempered(x):
    return 1 - x if random.random() < math.exp(BETA * (2 * x - 1)) else x


@pytest.mark.slow
def test_a_worker_with_other_globals_is_not_believed(monkeypatch):
    monkeypatch.setitem(globals(), "BETA", 1.0001)
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(chains.ChainWarning, match="other code or globals"),
    ):
        verdict = proofs.check_sampler(tempered, [1, math.exp(-1)], executor=pool)
    assert (verdict.failed, verdict.method) == ("invariant", "exact")


@pytest.mark.slow
@pytest.mark.parametrize("jumps", [lambda u: u < 1e-12, lambda u: u > 1 - 1e-12])
@pytest.mark.parametrize("size", [3, 60])
def test_a_wrong_well_fails_whatever_the_size_and_the_threshold(size, jumps):
    def step(x):
        if jumps(random.random()):
            return (x + size) % (2 * size)
        return x // size * size + random.choice([x + 1, x + 2]) % size

    assert proofs.check_sampler(step, [1] * size + [1.1] * size).failed == "invariant"
    proofs.assert_sampler(step, [1] * 2 * size)


def test_float32_is_judged_at_its_own_precision():
    logs = np.log(np.array([1, 2, 7, 3], dtype=np.float32))

    def step(x):
        y = random.randrange(4)
        return y if random.random() < math.exp(logs[y] - logs[x]) else x

    verdict = proofs.check_sampler(step, [1, 2, 7, 3])
    assert verdict and "float32" in str(verdict)
    assert not proofs.check_sampler(step, [1, 2, 7.001, 3])
    assert not proofs.check_sampler(metropolis(lambda: W), [1, 2, 4.000001, 3])


def test_a_cycle_through_a_state_without_weight_is_not_aperiodic():
    assert not proofs.check_aperiodic([[0, 1, 0], [0, 0, 1], [1, 0, 0]], [1, 1, 0])
