"""Proofs with symbols, conditionals and densities."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import FiniteSet, Interval, Rational, exp, oo, pi, sqrt

import chains
import proofs
import samplers
from chains import gallery

a, b, c, tau = sympy.symbols("a b c tau", positive=True)
t, x, y, rho = sympy.symbols("t x y rho", real=True)
SKEW = [[0, "1/3", "2/3"], ["1/2", 0, "1/2"], ["3/4", "1/4", 0]]


@pytest.mark.parametrize("rule", ["metropolis", "barker"])
def test_metropolis_hastings_is_proved(rule):
    kernel = samplers.metropolis_hastings([a, b, c], SKEW, acceptance=rule)
    proofs.assert_detailed_balance(kernel, [a, b, c])
    proofs.assert_sampler(kernel, [a, b, c])


def by_hand(hastings):
    q, w = sympy.Matrix(chains.Chain(SKEW).astype("symbolic").matrix), [a, b, c]

    def move(i, j):
        return (
            q[i, j] * sympy.Min(1, w[j] / w[i] * (q[j, i] / q[i, j]) ** hastings) if i != j else 0
        )

    moves = sympy.Matrix(3, 3, move)
    return chains.Chain(moves + sympy.diag(*[1 - sum(moves.row(i)) for i in range(3)]))


def test_a_forgotten_hastings_ratio_fails_with_values():
    proofs.assert_detailed_balance(by_hand(1), [a, b, c])
    proofs.assert_same_kernel(by_hand(1), samplers.metropolis_hastings([a, b, c], SKEW))
    assert proofs.check_same_kernel(by_hand(1), by_hand(0)).failed == "same_kernel"
    point = proofs.check_invariant(by_hand(0), [a, b, c]).witness.point
    assert not chains.is_invariant(by_hand(0).subs(point), [point[a], point[b], point[c]])


def test_a_claim_must_hold_on_the_boundary_too():
    family = gallery.symmetric_two_state(t)
    proofs.assert_detailed_balance(family, [1, 1])
    assert proofs.check_irreducible(family).witness.point == {t: 1}
    assert proofs.check_aperiodic(family).witness.point == {t: 0}
    proofs.assert_aperiodic(gallery.symmetric_two_state(a))
    assert proofs.check_aperiodic(gallery.two_state(a, b)).witness.point == {a: 1, b: 1}


def test_agreement_at_sampled_points_is_no_pass():
    bump = sympy.Max(0, a - 10**9) / (1 + a) / 2
    assert not proofs.check_invariant(
        gallery.two_state(Rational(1, 2), Rational(1, 2) + bump), [1, 1]
    )


THIRD = Rational(1, 3)
TURNING = [[0, t, 1 - t], [THIRD, 0, 2 * THIRD], [Rational(1, 2), Rational(1, 2), 0]]


@pytest.mark.parametrize(
    ("chain", "claim", "expected"),
    [
        (gallery.symmetric_two_state(t), "stochastic", Interval(0, 1)),
        (gallery.symmetric_two_state(t), "irreducible", Interval.Ropen(0, 1)),
        (gallery.symmetric_two_state(t), "aperiodic", Interval.Lopen(0, 1)),
        (gallery.symmetric_two_state(t), "ergodic", Interval.open(0, 1)),
        (gallery.symmetric_two_state(t), "reversible", Interval(0, 1)),
        (TURNING, "reversible", FiniteSet(THIRD)),  # t·(2/3)·(1/2) = (1 − t)·(1/2)·(1/3)
        (
            gallery.two_state(2 * t**2, 1),
            "ergodic",
            Interval.open(-sqrt(2) / 2, sqrt(2) / 2) - FiniteSet(0),
        ),
        (gallery.two_state(1 / t, 1), "stochastic", Interval(1, oo)),
    ],
)
def test_parameter_set(chain, claim, expected):
    assert proofs.parameter_set(chain, t, claim) == expected


def conditionals_of(target):
    def site(i):
        def law(state):
            weights = {
                z[i]: w
                for z, w in target.items()
                if z[:i] + z[i + 1 :] == state[:i] + state[i + 1 :]
            }
            return {value: w / sum(weights.values()) for value, w in weights.items()}

        return law

    return [site(0), site(1)]


@pytest.mark.parametrize("corner", [Fraction(5), 0.5, a])
def test_the_joint_comes_back_from_its_conditionals(corner):
    target = {
        (0, 0): Fraction(1),
        (0, 1): Fraction(2),
        (1, 1): corner,
        (1, 0): Fraction(3),
        (2, 1): Fraction(1),
    }
    joint = proofs.joint_from_conditionals(conditionals_of(target), [range(3), range(3)])
    assert joint.same_law(chains.Target(target))
    assert proofs.check_positivity(target).witness.state == (2, 0)


def test_conditionals_that_have_no_joint_or_many():
    first = conditionals_of({(0, 0): 1, (0, 1): 2, (1, 0): 3, (1, 1): 4})[0]
    second = conditionals_of({(0, 0): 1, (0, 1): 2, (1, 0): 3, (1, 1): 5})[1]
    assert len(proofs.check_compatible([first, second], [(0, 1)] * 2).witness.cycle) == 5
    apart = conditionals_of({(0, 0): 1, (1, 1): 1})
    proofs.assert_compatible(apart, [(0, 1)] * 2)
    with pytest.raises(chains.NotUniqueError):
        proofs.joint_from_conditionals(apart, [(0, 1)] * 2)
    proofs.assert_positivity(samplers.ising(3, 1))


def normal(value, mean, variance):
    return exp(-((value - mean) ** 2) / (2 * variance)) / sqrt(2 * pi * variance)


@pytest.mark.slow
@pytest.mark.parametrize("m", [1, 3, sympy.Symbol("m", positive=True, integer=True)])
def test_ar1_and_its_m_step_kernel(m):
    limit = tau**2 / (1 - rho**2)
    kernel = normal(y, rho**m * x, sympy.cancel(limit * (1 - rho ** (2 * m))))
    proofs.assert_invariant_density(kernel, normal(x, 0, limit), x, y)
    proofs.assert_detailed_balance_density(kernel, normal(x, 0, limit), x, y)
    assert proofs.check_invariant_density(kernel, normal(x, 0, tau**2), x, y).failed == "invariant"


def test_compatibility_of_densities():
    half_lines = {x: (0, oo), y: Interval(0, oo)}
    verdict = proofs.check_compatible([y * exp(-x * y), x * exp(-x * y)], half_lines)
    assert verdict.failed == "compatible" and verdict.witness.integral == oo
    proofs.assert_compatible([normal(x, y / 2, 1), normal(y, x / 2, 1)], [x, y])
    assert proofs.check_compatible([normal(x, y / 2, 1), normal(y, x / 3, 1)], [x, y]).failed


def test_conditionals_may_be_arrays_or_constants_and_other_forms_are_refused():
    table = np.array([[1, 2], [3, 4]])
    columns, rows = table / table.sum(axis=0), table / table.sum(axis=1)[:, None]
    laws, sites = [lambda s: columns[:, s[1]], lambda s: rows[s[0]]], [(0, 1)] * 2
    joint = proofs.joint_from_conditionals(laws, sites)
    np.testing.assert_allclose(joint.probabilities, [0.1, 0.2, 0.3, 0.4])
    proofs.assert_compatible([1, 1], {x: (0, 1), y: (0, 1)})
    for conditionals in ([columns, rows], [1 / y, 1 / x]):
        with pytest.raises(chains.InvalidArgumentError, match="for each"):
            proofs.check_compatible(conditionals, sites)


def test_a_symbolic_chain_that_leaves_the_support_is_not_proved_aperiodic():
    leaking = [[Rational(1, 2), a / 2, (1 - a) / 2], [0, 0, 1], [0, 1, 0]]
    assert proofs.check_aperiodic(leaking, [1, 0, 0]).status == "inconclusive"
