"""Every check passes what is right and catches a broken control."""

import importlib.util
import math
import random
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy

import chains
import proofs
import samplers
from chains import gallery
from tests.support import ROOT, SHARED, needs_shared, two_wells, with_holding


def shared_cases():
    if not SHARED.is_dir():
        return []
    spec = importlib.util.spec_from_file_location("steps", SHARED / "cases" / "steps.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.CASES


@pytest.mark.slow
@needs_shared
@pytest.mark.filterwarnings("ignore:.*This is numerical")
@pytest.mark.parametrize("case", shared_cases(), ids=lambda case: case.name)
def test_acceptance_case(case):
    verdict = proofs.check_sampler(case.step, case.weights, max_paths=20_000)
    if not (case.may_refuse and verdict.status == "inconclusive"):
        assert (verdict.status, verdict.failed) == (case.verdict, case.fault), verdict
    try:
        traced = proofs.trace(case.step, list(case.weights), max_paths=20_000)
    except proofs.TraceError:
        assert case.may_refuse
    else:
        stated = verdict.witness.numerical_error if verdict.method == "numerical" else 0
        np.testing.assert_allclose(traced.matrix, case.matrix(), rtol=1e-12, atol=1e-15 + stated)


def metropolis(weights):
    def step(x):
        y = random.randrange(len(weights))
        return y if random.random() < weights[y] / weights[x] else x

    return step


def by_cumulative_sums(weights):
    return lambda x, rng: np.searchsorted(np.cumsum(weights) / sum(weights), rng.random())


def by_choice(weights):
    return lambda x, rng: rng.choice(len(weights), p=np.divide(weights, sum(weights)))


@pytest.mark.slow
@pytest.mark.parametrize("make", [metropolis, by_cumulative_sums, by_choice])
def test_tolerance_is_relative_to_each_states_mass(make):
    assert proofs.check_sampler(make([1, 1.000001e-6, 1]), [1, 1e-6, 1]).failed == "invariant"
    for weights in ([1, 1e-100, 1e-200], [1e-200, 1, 1e-12, 2], [1, 1e-6, 1]):
        proofs.assert_sampler(make(weights), weights)
        proofs.assert_detailed_balance(make(weights), weights)


def test_an_error_in_a_very_rare_state_counts():
    assert proofs.check_invariant(metropolis([1, 2e-200]), [1, 1e-200]).failed == "invariant"


def test_a_weak_link_cannot_hide_a_wrong_well():
    matrix = two_wells(3, 1e-14)
    target = chains.stationary(matrix)
    matrix[0, 3] *= 2
    assert proofs.check_invariant(with_holding(matrix), target).failed == "invariant"


def test_exact_arithmetic_has_no_tolerance():
    weights = [Fraction(1), 1 + Fraction(1, 10**30)]
    assert proofs.check_invariant(metropolis(weights), weights, arithmetic="exact")
    assert not proofs.check_invariant(metropolis(weights), [1, 1], arithmetic="exact")
    assert not proofs.check_invariant(gallery.two_state("1/2", "1/2"), weights)


def forgetful(x, rng):
    y = rng.choice([[1], [0, 2], [1]][x])
    return y if rng.random() < (y + 1) / (x + 1) else x


def test_a_failure_is_a_bug_report():
    verdict = proofs.check_sampler(forgetful, [1, 2, 3])
    line = forgetful.__code__.co_firstlineno
    assert [row.split() for row in str(verdict).splitlines()] == [
        row.split()
        for row in f"""forgetful does not leave the target invariant (3 of 3 states are off).
            state target sampled
            1 0.3333 0.5000 +50%
            0 0.1667 0.1250 -25%
            2 0.5000 0.3750 -25%
            Most unbalanced move: 2 → 1 carries 0.3333, but 1 → 2 carries 0.1667.
            2 → 1 happens when
            test_checks.py:{line + 1} rng.choice(...) gives 1 probability 1
        test_checks.py:{line + 2} rng.random() is below 0.6667 probability 0.6667""".splitlines()
    ]
    assert verdict.witness.move == (2, 1) and verdict.witness.replay() == 1


def test_assertion_frames_are_hidden(tmp_path):
    (tmp_path / "test_it.py").write_text(
        "import proofs\ndef test(): proofs.assert_aperiodic([[0, 1], [1, 0]])"
    )
    run = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", str(tmp_path / "test_it.py")]
    shown = subprocess.run(run, capture_output=True, text=True, cwd=ROOT).stdout
    assert "period 2" in shown and "assertions.py" not in shown


def test_leaving_the_support():
    verdict = proofs.check_sampler(lambda x: x + random.choice([0, 1]), [1, 1])
    assert (verdict.failed, verdict.witness.move, verdict.witness.replay()) == (
        "invariant",
        (1, 2),
        2,
    )
    assert proofs.check_invariant([[0.5, 0.5], [0, 1]], [1, 0]).witness.move == (0, 1)
    assert proofs.check_sampler(
        samplers.from_moves([1, 0], lambda x: {1: 1}), [1, 0]
    ).witness.move == (0, 1)
    proofs.assert_sampler([[1, 0], [0.5, 0.5]], [1, 0])


@pytest.mark.filterwarnings("error")
def test_moves_between_transient_states_do_not_disturb_a_failure_of_balance():
    into_a_cycle = chains.Chain({0: {1: 1}, 1: {2: 1}, 2: {3: 1}, 3: {4: 1}, 4: {2: 1}})
    assert proofs.check_detailed_balance(into_a_cycle).witness.move == (2, 3)


def test_a_target_may_have_irrational_constants():
    def draw(rng):
        return int(rng.random() < 1 / (1 + 2**0.5))

    proofs.assert_law(draw, [sympy.sqrt(2), 1])
    proofs.assert_sampler(lambda x, rng: draw(rng), [sympy.sqrt(2), 1])
    assert proofs.check_law(draw, [sympy.sqrt(3), 1]).failed == "law"


def test_a_missing_or_symbolic_target_and_states_that_are_no_list_are_refused():
    for call in (
        lambda: proofs.check_invariant([[1]], None),
        lambda: proofs.check_irreducible(lambda x: x, states=3),
        lambda: proofs.check_law(lambda: 0, lambda x: 1, states=3),
        lambda: proofs.check_law(lambda: 0, [sympy.Symbol("p", positive=True), 1]),
    ):
        with pytest.raises(chains.InvalidArgumentError, match=r"target|states|needs numbers"):
            call()


def test_rounding_in_the_users_code_makes_no_self_loop():
    def flip(x):
        return 1 - x if random.random() < math.exp((0.3 - (0.1 + 0.2)) * 8) else x

    assert proofs.check_sampler(flip, [1, 1]).failed == "aperiodic"


def test_an_unfinished_loop_can_still_fail_but_never_pass():
    def redraw(weights):
        def step(x):
            y = random.choices(range(4), [*weights, 1, 1])[0]
            return (y, step(x))[1] if y > 1 else y  # Each `y` waits, so no paths merge.

        return step

    assert proofs.check_sampler(redraw([1, 2]), [1, 1], max_paths=500).failed == "invariant"
    assert proofs.check_sampler(redraw([1, 1]), [1, 1], max_paths=500).status == "inconclusive"


def test_same_kernel():
    kernel = samplers.metropolis_hastings([1, 2, 3], lambda x: [0, 1, 2])
    proofs.assert_same_kernel(metropolis([1, 2, 3]), kernel)
    verdict = proofs.check_same_kernel(metropolis([1, 2, 3.001]), metropolis([1, 2, 3]), start=0)
    assert verdict.failed == "same_kernel" and verdict.witness.move[0] == 2


@pytest.mark.parametrize("arithmetic", ["float", "exact"])
def test_dominance(arithmetic):
    turning = chains.Chain([[0, "3/4", "1/4"], ["1/4", 0, "3/4"], ["3/4", "1/4", 0]]).astype(
        arithmetic
    )
    plain = chains.Chain([[0, "1/2", "1/2"], ["1/2", 0, "1/2"], ["1/2", "1/2", 0]])
    proofs.assert_dominates(turning, plain)  # Adding a drift to a reversible chain never hurts.
    f = proofs.check_dominates(plain, turning).witness.f
    assert chains.asymptotic_variance(plain, f) > chains.asymptotic_variance(turning, f)


def by_matrix(matrix):
    edges = np.cumsum(matrix, axis=1).tolist()

    def step(x, rng):
        u = rng.random()
        return sum(u > edge for edge in edges[x][:-1])

    return step


@pytest.mark.slow
def test_simulation_catches_five_percent_in_one_transition():
    exact = gallery.four_states().matrix.astype(float)
    wrong = exact.copy()
    wrong[0, 1:3] += 0.01, -0.01
    verdict = proofs.check_simulation(by_matrix(wrong), exact, rng=0)
    assert verdict.failed == "transitions" and verdict.witness.move == (0, 1)


def test_simulation_catches_a_run_that_drifts():
    last = [None]

    def sticky_in_a_run(x, rng):
        last[0] = int(rng.random() < (0.6 if x == last[0] == 1 and next(in_run) else 0.5))
        return last[0]

    in_run = iter([False] * 2000 + [True] * 10**5)
    verdict = proofs.check_simulation(
        sticky_in_a_run, [[0.5, 0.5]] * 2, n=8000, f=[0, 1], level=1e-3, rng=0
    )
    assert verdict.failed == "mean"


@pytest.mark.slow
@pytest.mark.parametrize("matrix", [gallery.four_states().matrix.astype(float), two_wells(2, 1e-3)])
def test_false_alarms_stay_within_the_level(matrix):
    step, f = by_matrix(matrix), [0, 0, 1, 1]
    alarms = sum(
        not proofs.check_simulation(step, matrix, n=1000, f=f, level=0.2, rng=k) for k in range(300)
    )
    assert 0 < alarms <= 60
