"""Redraw loops are summed in closed form, wherever they keep what they remember."""

import itertools
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import proofs
from tests.support import assert_close

TALLY = {"tries": 0}


def rejected():
    """Three ways out of four, so that following paths alone would never finish."""
    return random.randrange(4) > 0


def in_a_local():
    odd = 0
    while rejected():
        odd = 1 - odd
    return odd


def in_a_global():
    TALLY["tries"] = 0
    while rejected():
        TALLY["tries"] ^= 1
    return TALLY["tries"]


def in_a_closure():
    odd = 0

    def flip():
        nonlocal odd
        odd = 1 - odd

    while rejected():
        flip()
    return odd


def in_an_iterator():
    for odd in itertools.cycle([0, 1]):
        if not rejected():
            return odd


def in_a_generator():
    def parities():
        while True:
            yield 0
            yield 1

    source = parities()
    while rejected():
        next(source)
    return next(source)


def in_a_range():
    for tries in range(10**9):
        if not rejected():
            return tries % 2


def in_the_caller():
    def wait(flags):
        while rejected():
            flags[0] ^= 1

    flags = np.zeros(1, dtype=int)
    wait(flags)
    return flags[0]


def in_an_attribute():
    class Box:
        odd = 0

    while rejected():
        Box.odd ^= 1
    return Box.odd


def in_a_handler():
    odd = 0
    try:
        while True:
            odd = (1 - odd) * (1 // rejected())
    except ZeroDivisionError:
        return odd


def in_the_place():
    while True:
        if not rejected():
            return 0
        if not rejected():
            return 1


def in_a_recursion():
    return 1 - in_a_recursion() if rejected() else 0


SUMMED = [in_a_local, in_a_global, in_a_closure, in_a_range, in_the_caller, in_an_attribute]


@pytest.mark.parametrize("draw", [*SUMMED, in_a_handler, in_the_place])
def test_the_parity_of_the_tries(draw):
    found = proofs.law(draw)
    assert_close([found[0], found[1]], [4 / 7, 3 / 7], 1e-14)


@pytest.mark.parametrize("draw", [in_an_iterator, in_a_generator, in_a_recursion])
def test_memory_that_cannot_be_read_is_never_ignored(draw):
    with pytest.raises(proofs.TraceError, match="unexplored"):
        proofs.law(draw, max_paths=600)


def test_a_loop_gives_exact_fractions():
    def two_apart():
        i = j = random.randrange(6)
        while abs(i - j) < 2:
            j = random.randrange(6)
        return j

    ends = proofs.law(two_apart, arithmetic="exact")
    assert ends[0] == (Fraction(1, 3) * 3 + Fraction(1, 4)) / 6


def test_a_uniform_that_is_narrowed_in_a_loop_is_remembered():
    def draw():
        u, level = random.random(), 0
        while rejected():
            level = level or u < 0.5
        return bool(level), bool(u < 0.5)

    found = proofs.law(draw)
    assert_close(
        [found[True, True], found[False, True], found[False, False]], [3 / 8, 1 / 8, 0.5], 1e-14
    )


def test_a_loop_that_may_never_end_is_refused():
    def stuck():
        k = random.randrange(2)
        while k or rejected():
            random.randrange(3)

    with pytest.raises(proofs.TraceError):
        proofs.law(stuck)


def test_double_edge_swap_is_not_uniform():
    """It redraws until a swap is possible, so it favours the graphs that have more swaps."""

    def step(edges):
        graph = nx.empty_graph(5)
        graph.add_edges_from(sorted(map(sorted, edges)))
        return set(map(frozenset, nx.double_edge_swap(graph, max_tries=10**6).edges))

    subsets = itertools.combinations(map(frozenset, nx.complete_graph(5).edges), 4)
    graphs = [
        frozenset(edges)
        for edges in subsets
        if [sum(v in edge for edge in edges) for v in range(5)] == [2, 2, 2, 1, 1]
    ]
    verdict = proofs.check_sampler(step, dict.fromkeys(graphs, 1))
    assert verdict.failed == "invariant", verdict
    swaps = [sum(len(a - b) == 2 for b in graphs) for a in graphs]
    assert len(set(swaps)) > 1


def test_a_loop_on_one_line():
    def draw():
        odd = 0
        while rejected(): odd = 1 - odd  # noqa: E701  # fmt: skip
        return odd

    assert_close(proofs.law(draw, max_paths=600)[0], 4 / 7, 1e-14)
