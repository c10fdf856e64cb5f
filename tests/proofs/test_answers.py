"""Marking answers, and what a tolerance means for exact input."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy import sparse

import chains
import proofs
from chains import gallery

THREE = gallery.nonreversible()
LAW = chains.stationary(THREE)
p = sympy.Symbol("p")


@pytest.mark.parametrize(
    ("given", "expected", "digits", "status"),
    [
        ("1/2, 1/3, 1/6", LAW, None, "pass"),
        ("(50 %, 2 / 6, 1/6)", LAW, None, "pass"),
        ([0.5, 1 / 3, 1 / 6], LAW, None, "pass"),
        (sympy.Matrix(LAW), LAW, None, "pass"),
        ("1/2 1/3 1/6", chains.stationary(THREE.astype("float")), None, "pass"),
        ([3, 2, 1], LAW, 2, "fail"),
        ("0.5 0.333 0.167", LAW, None, "fail"),
        ("0.5 0.333 0.167", LAW, 3, "pass"),
        ("0.5 0.333 0.166", LAW, 3, "fail"),
        ("0.5 0.33 0.17", LAW, 3, "fail"),
        ("0.5 0.33333 0.16667", LAW, 3, "pass"),
        ("1/2 1/2", LAW, None, "fail"),
        (0.12, "1/8", 2, "pass"),
        (0.13, "1/8", 2, "pass"),
        (-0.13, "1/8", 2, "fail"),
        ("0.13", np.nextafter(0.125, 0), 2, "pass"),
        ("0.13", 0.124999, 2, "fail"),
        (1 - 2 / 3, "1/3", None, "pass"),
        (0.33333333333333, "1/3", None, "fail"),
        (0, 1e-20, None, "fail"),
        ("∞, 5, 4, 7/3, 0", [np.inf, 5, 4, Fraction(7, 3), 0], None, "pass"),
        (10**400, np.inf, 2, "fail"),
        ("0.707", 1 / sympy.sqrt(2), 3, "pass"),
        (sympy.sqrt(2) / 2, 1 / sympy.sqrt(2), None, "pass"),
        (p * (1 - p), p - p**2, None, "pass"),
        (0.5, p, 2, "fail"),
        ("1/3 1/3 1/3; 1 0 0\n0 1 0", THREE, None, "pass"),
        ("[[1/3, 1/3, 1/3], [1, 0, 0], [0, 1, 0]]", THREE.matrix, None, "pass"),
        ({3: {2: 1}, 2: {1: 1}, 1: dict.fromkeys([1, 2, 3], "1/3")}, THREE, None, "pass"),
        (pd.Series({3: "1/6", 1: "1/2", 2: "1/3"}), THREE.labelled(LAW), None, "pass"),
        ({3: "1/2", 2: "1/3", 1: "1/6"}, THREE.labelled(LAW), None, "fail"),
        ({4: 1}, THREE.labelled(LAW), None, "fail"),
        ("__import__('os')", 1, None, "inconclusive"),
        ("", 1, None, "inconclusive"),
        ([[1, 2], [3]], LAW, None, "inconclusive"),
        ([np.eye(2), np.ones((2, 3))], LAW, None, "inconclusive"),
        ("1 0; 0 1", sparse.csr_array(np.eye(2)), None, "pass"),
        (np.nan, 1, None, "inconclusive"),
    ],
)
def test_marks(given, expected, digits, status):
    assert proofs.check_answer(given, expected, digits=digits).status == status


def test_a_wrong_answer_is_told_where_and_why():
    assert proofs.check_answer("1/2 1/6 1/3", THREE.labelled(LAW)).witness.entries == [2, 3]
    assert "transpose" in str(proofs.check_answer(THREE.matrix.T, THREE))
    assert "digits=" in str(proofs.check_answer("0.5 0.333 0.167", LAW))


def test_an_explicit_rtol_is_used_or_refused():
    rounded = ["0.5", "0.333", "0.167"]
    assert not proofs.check_invariant(THREE, rounded)
    assert proofs.check_invariant(THREE, rounded, rtol=1e-2)
    assert not proofs.check_invariant(THREE, rounded, rtol=1e-5)
    assert proofs.check_same_kernel([["0.333", "0.667"]] * 2, [["1/3", "2/3"]] * 2, rtol=1e-2)
    for refused in (
        lambda: proofs.check_invariant(THREE, rounded, rtol=1e-2, arithmetic="exact"),
        lambda: proofs.check_invariant(gallery.two_state(p, p), [1, 1], rtol=1e-2),
        lambda: proofs.check_mean(lambda: 1, 1, rtol=1e-2, arithmetic="exact"),
        lambda: proofs.check_law(
            lambda rng: rng.integers(2), [1, 1], rtol=1e-2, arithmetic="exact"
        ),
    ):
        with pytest.raises(chains.InvalidArgumentError, match="rtol"):
            refused()


@pytest.mark.parametrize(("given", "expected"), [("1 1/2", "3/2"), ("0,5", "1/2"), ("1,000", 1000)])
def test_one_number_that_reads_as_two_is_not_marked_wrong(given, expected):
    assert proofs.check_answer(given, expected).status == "inconclusive"
