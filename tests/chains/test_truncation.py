"""Chains found by search, on spaces that are cut down to size."""

from fractions import Fraction

import pytest
import sympy

import chains
from chains import Chain


def queue(up, down):
    return lambda k: {k + 1: up, max(k - 1, 0): down}


@pytest.mark.parametrize("size", [1, 2, 7])
def test_a_truncated_queue_has_the_truncated_geometric_law(size):
    chain = Chain.from_function(queue("1/3", "2/3"), 0, truncate=lambda k: k < size)
    law = [Fraction(2 ** (size - 1 - k), 2**size - 1) for k in range(size)]
    assert list(chains.stationary(chain)) == law
    assert chain.turned_back == {size - 1: Fraction(1, 3)}
    assert chains.turned_back_flow(chain) == law[-1] / 3


def test_the_flow_is_in_the_arithmetic_of_the_chain():
    p, keep = sympy.Symbol("p", positive=True), lambda k: k < 2
    symbolic = Chain.from_function(queue(p, 1 - p), 0, truncate=keep)
    assert sympy.simplify(chains.turned_back_flow(symbolic) - p**2) == 0
    counts = Chain.from_function(queue(1, 3), 0, truncate=keep, normalize=True)
    assert chains.turned_back_flow(counts) == Fraction(1, 16)
    floats = Chain.from_function(queue("1/4", "3/4"), 0, truncate=keep, arithmetic="float")
    assert chains.turned_back_flow(floats) == pytest.approx(1 / 16, rel=1e-14)


def test_a_cut_that_is_never_met_turns_nothing_back():
    chain = Chain.from_function(lambda k: {1 - k: 1}, 0, truncate=lambda k: k < 5)
    assert chains.turned_back_flow(chain) == 0


def test_the_order_of_the_states():
    def ring(k):
        return {(k - 1) % 4: 1}

    assert Chain.from_function(ring, 2).states == (2, 1, 0, 3)
    chain = Chain.from_function(ring, 2, order="sorted")
    assert chain.states == (0, 1, 2, 3)
    assert chain.matrix[0, 3] == 1


@pytest.mark.parametrize(
    ("successors", "options", "message"),
    [
        (queue(0.5, 0.5), {"max_states": 50}, "More than 50 .* truncate="),
        (queue(0.5, 0.5), {"max_states": 50, "truncate": lambda k: k < 99}, "keeps fewer"),
        (queue(0.5, 0.5), {"truncate": 10}, "truncate is 10; give a function"),
        (queue(0.5, 0.5), {"truncate": lambda k: k > 10}, "the start itself is cut off"),
        (queue(0.5, 0.5), {"order": "random"}, "'found', 'sorted'"),
        (queue(-0.5, 1.5), {"truncate": lambda k: k < 1}, "column 1 is negative"),
        (queue(0.5, 0.25), {"truncate": lambda k: k < 1}, "sums to 0.75"),
        (lambda k: {"end": 1}, {"order": "sorted"}, "cannot be sorted"),
    ],
)
def test_refusals(successors, options, message):
    with pytest.raises(chains.ChainError, match=message):
        Chain.from_function(successors, 0, **options)


def test_a_chain_that_was_not_cut_has_no_flow_to_report():
    with pytest.raises(chains.InvalidArgumentError, match="no truncation"):
        chains.turned_back_flow(chains.gallery.nonreversible())
