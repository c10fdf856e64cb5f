"""Densities with jumps, negative parts, supports that are not boxes, and mass far from zero."""

import pytest
import sympy
from sympy import Heaviside, Interval, Piecewise, Rational, exp, floor, oo, pi, sqrt

import chains
import proofs

x, y, z, theta = sympy.symbols("x y z theta", real=True)
SQUARE = {x: (0, 1), y: (0, 1)}
ONE = sympy.S.One


def normal(value, mean, variance=1):
    return exp(-((value - mean) ** 2) / (2 * variance)) / sqrt(2 * pi * variance)


def only(value, condition):
    return Piecewise((value, condition), (0, True))


@pytest.mark.parametrize(
    "jump",
    [
        Piecewise((2, x < y), (1, True)),
        1 + Heaviside(y - x),
        1 + floor(x + y),
        Piecewise((2, (x < Rational(1, 10**12)) & (y > Rational(1, 2))), (1, True)),
    ],
)
def test_a_jump_in_one_conditional_alone_is_incompatible(jump):
    assert len(proofs.check_compatible([jump, ONE], SQUARE).witness.cycle) == 5


def test_a_joint_with_a_jump_is_recovered():
    step = Piecewise((2, x < y), (1, True))
    joint = proofs.check_compatible([step / (1 + y), step / (2 - x)], SQUARE).witness.joint
    assert joint.subs({x: Rational(1, 5), y: Rational(1, 2)}) == Rational(4, 3)


@pytest.mark.parametrize(
    ("laws", "space", "density"),
    [
        ([1 / y, 1 / (1 - x)], {x: (0, y), y: (x, 1)}, 2),
        ([1 / y, 1 / (1 - x)], {x: (0, y), y: (0, 1)}, 2),
        ([only(1 / y, x < y), only(1 / (1 - x), x < y)], SQUARE, 2),
        ([1 / y, exp(x - y)], {x: (0, y), y: (x, oo)}, exp(-Rational(1, 2))),
        ([only(1, x < 1), only(1, y < 1)], {x: (0, 2), y: (0, 2)}, 1),
    ],
)
def test_a_support_need_not_be_a_box(laws, space, density):
    verdict = proofs.check_compatible(laws, space)
    assert verdict and verdict.witness.joint.subs({x: Rational(1, 5), y: Rational(1, 2)}) == density


@pytest.mark.parametrize(
    ("laws", "space"),
    [
        ([1 / y, ONE], {x: (0, y), y: (0, 1)}),
        ([only(1 / y, x < y), ONE], SQUARE),
        ([1 / y, x * exp(x * (x - y))], {x: (0, y), y: (x, oo)}),
        ([1 + 9 * (2 * x - 1) * (2 * y - 1)] * 2, SQUARE),
    ],
)
def test_conditionals_that_disagree_off_a_box_or_are_negative_fail(laws, space):
    assert proofs.check_compatible(laws, space).failed == "compatible"


def test_a_kernel_is_never_negative():
    check = proofs.check_invariant_density
    kernel = 1 + theta * (2 * x - 1) * (2 * y - 1)
    verdict = check(kernel.subs(theta, Rational(11, 10)), ONE, x, y, domain=(0, 1))
    assert verdict.failed == "stochastic" and verdict.witness.found < 0
    assert check(kernel.subs(theta, 1), ONE, x, y, domain=(0, 1))
    assert check(kernel, ONE, x, y, domain=(0, 1))


@pytest.mark.parametrize(("mean", "variance"), [(-(10**6), 1), (7, Rational(1, 10**8))])
@pytest.mark.slow
def test_mass_is_found_wherever_it_lies(mean, variance):
    kernel = normal(y, (mean + x) / 2, 3 * variance * Rational(1, 4))
    proofs.assert_invariant_density(kernel, normal(x, mean, variance), x, y)
    assert proofs.check_invariant_density(kernel, normal(x, mean, 2 * variance), x, y).failed


def test_a_kernel_with_jumps_is_judged_piece_by_piece():
    flip = only(1 / x, y > 1 - x)  # Uniform on (1 − x, 1), which leaves 2x invariant.
    proofs.assert_invariant_density(flip, x, x, y, domain=(0, 1))
    proofs.assert_detailed_balance_density(flip, x, x, y, domain=(0, 1))
    assert proofs.check_invariant_density(flip, x**2, x, y, domain=(0, 1)).failed == "invariant"
    leaky = Piecewise((2, (x > 0.99) & (y > 0.99)), (1, True))
    assert not proofs.check_detailed_balance_density(leaky, ONE, x, y, domain=(0, 1))


@pytest.mark.slow
def test_a_domain_may_have_a_gap():
    domain = Interval(0, 1) | Interval(2, 3)
    proofs.assert_invariant_density(ONE / 2, ONE, x, y, domain=domain)
    assert not proofs.check_invariant_density(ONE / 3, ONE, x, y, domain=domain)


@pytest.mark.parametrize("domain", [(0, x), (1, 0), sympy.S.Integers, 3])
def test_a_domain_that_is_no_interval_is_refused(domain):
    with pytest.raises(chains.InvalidArgumentError, match="domain"):
        proofs.check_invariant_density(ONE, ONE, x, y, domain=domain)


def test_a_sign_that_was_only_tested_is_reported():
    wave = 1 + sympy.cos(2 * pi * (x - y))
    verdict = proofs.check_detailed_balance_density(wave, ONE, x, y, domain=(0, 1))
    assert verdict and verdict.method == "numerical" and "not proved" in str(verdict)
