"""Birth–death chains on 0, 1, 2, …, against the classical criteria."""

import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import Min, Piecewise, log, sqrt

import chains
import proofs

k, a = sympy.Symbol("k"), sympy.Symbol("a", positive=True)
HALF = sympy.Rational(1, 2)
TRANSIENT, NULL, POSITIVE = "transient", "null recurrent", "positive recurrent"


def test_the_walk_that_drifts_down():
    assert proofs.recurrence("1/3", "2/3", k) == POSITIVE
    walk = chains.Chain.from_function(
        lambda x: {x + 1: "1/3", max(x - 1, 0): "2/3"}, 0, truncate=lambda x: x < 60
    )
    law = chains.stationary(walk) * (1 - Fraction(1, 2**60))  # The mass that was cut off.
    assert list(law) == [Fraction(1, 2 ** (x + 1)) for x in range(60)]


@pytest.mark.parametrize(
    ("drift", "kind"),
    [
        (0, NULL),
        (0.1, TRANSIENT),
        # Lamperti: with up = 1/2 + c/k, the borders are at c = ±1/4, and both are null recurrent.
        (1 / (4 * k), NULL),
        (1 / (3 * k), TRANSIENT),
        (-1 / (4 * k), NULL),
        (-1 / (3 * k), POSITIVE),
        pytest.param(1 / (4 * sqrt(k)), TRANSIENT, marks=pytest.mark.slow),
        ((-1) ** k / 4, NULL),
        (sympy.Mod(k, 3) / 8 - HALF / 8, TRANSIENT),
        (Piecewise((0.4, k < 500), (-0.1, True)), POSITIVE),
        pytest.param((1 + 1 / log(k + 9)) / (4 * (k + 9)), NULL, marks=pytest.mark.slow),
        pytest.param((1 + 2 / log(k + 9)) / (4 * (k + 9)), TRANSIENT, marks=pytest.mark.slow),
    ],
)
def test_walks_with_a_drift(drift, kind):
    assert proofs.recurrence(HALF + drift, HALF - drift, k) == kind


@pytest.mark.slow
@pytest.mark.parametrize(
    ("up", "down", "kind"),
    [
        (1 / (k + 1), k / (k + 1), POSITIVE),
        (HALF / 2, Min(k, 3) / 12, NULL),
        # Holding ever longer changes the time to return, and never whether it does.
        (1 / (2 * k**2), 1 / (2 * k**2), NULL),
        (2**-k / 2, 2**-k, NULL),
        (a / (2 * a + 1), (a + 1) / (2 * a + 1), POSITIVE),
        (1 / sympy.factorial(k + 1), 1 / sympy.factorial(k + 1), NULL),
        (1 / (2 * sympy.floor(k / 2) + 2), HALF, POSITIVE),
        (1, 0, TRANSIENT),
    ],
)
def test_queues_and_lazy_walks(up, down, kind):
    assert proofs.recurrence(up, down, k) == kind


@pytest.mark.parametrize(
    ("up", "down", "reason"),
    [
        (a, 1 - a, "depends on whether"),
        (HALF + sympy.sin(k) / 4, HALF - sympy.sin(k) / 4, "could not be decided"),
        ("2/3", "2/3", "sum of at most 1"),
        (k / 10**6, HALF, "At k = 500,001"),
        (HALF, (k - 77) ** 2 / (2 * k**2 + 20000), "At k = 77"),
        ("k/2", HALF, "not a number"),
    ],
)
def test_it_says_when_it_cannot(up, down, reason):
    with pytest.raises(chains.ChainError, match=reason):
        proofs.recurrence(up, down, k)


def test_a_trace_can_be_sorted():
    def step(x):
        return (x - random.choice([1, 2])) % 4

    found, ordered = (proofs.trace(step, start=2, order=order) for order in ("found", "sorted"))
    assert found.states[0] == 2 and ordered.states == (0, 1, 2, 3)
    assert ordered.labelled() == found.labelled()


@pytest.mark.parametrize(
    ("up", "down", "kind"),
    [
        (0.1 + 0.2, 0.3, NULL),
        (np.float32(0.3), 0.3, NULL),
        (0.7, 1 - 0.7, TRANSIENT),
        (1 - 0.9999, 0.9999, POSITIVE),
        (0.5 + (0.55 - 0.3) / k, 0.5 - (0.55 - 0.3) / k, NULL),
        (0.5 - 1e-9, 0.5, POSITIVE),
    ],
)
def test_rounding_in_floats_decides_nothing(up, down, kind):
    assert proofs.recurrence(up, down, k) == kind


def test_floats_too_near_a_border_are_refused_and_fractions_are_not():
    with pytest.raises(chains.PrecisionError, match="too close for floats"):
        proofs.recurrence(1 - 0.9999, 0.0001, k)
    assert proofs.recurrence(HALF - HALF**70, HALF, k) == POSITIVE
