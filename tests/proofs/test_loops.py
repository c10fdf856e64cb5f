"""Redraw loops are summed in closed form, wherever they keep what they remember."""

import collections
import contextlib
import functools
import itertools
import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import proofs
from proofs.tracing.merging import snapshots
from tests.proofs.model import traced_law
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


def in_a_with_block():
    flags = [0]
    with contextlib.suppress(KeyError), np.errstate(all="ignore"):
        while rejected():
            flags[0] ^= 1
    return flags[0]


def in_a_subclass(base):
    def draw():
        box = type("Box", (base,), {})(0 if base is np.ndarray else ())
        box.odd = 0
        while rejected():
            box.odd ^= 1
        return box.odd

    return draw


SUMMED = [
    *(in_a_local, in_a_global, in_a_closure, in_a_range, in_the_caller, in_an_attribute),
    *(in_a_handler, in_the_place, in_a_generator, in_a_with_block),
    *map(in_a_subclass, (np.ndarray, collections.Counter, tuple)),
]


@pytest.mark.parametrize("draw", SUMMED)
def test_the_parity_of_the_tries(draw):
    found = traced_law(draw, max_paths=20_000 if draw is in_a_range else 100)
    assert_close([found[0], found[1]], [4 / 7, 3 / 7], 1e-14)


@pytest.mark.parametrize("draw", [in_an_iterator, in_a_recursion])
def test_memory_that_cannot_be_read_is_never_ignored(draw):
    with pytest.raises(proofs.TraceError, match="unexplored"):
        proofs.law(draw, max_paths=200)


def wait():
    while rejected():
        pass
    return 0


class Undo:
    def __init__(self, state):
        self.state, self.is_kept = state, True

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.state[0] *= self.is_kept


def in_an_exit():
    state = [1]
    with Undo(state) as undo:
        undo.is_kept = random.randrange(2)
        wait()
    return state[0]


def in_a_cache():
    coin = functools.cache(lambda: random.randrange(2))
    first = coin()
    wait()
    return first if coin() == first else None


def in_shared_memory():
    whole = np.zeros(2, int)
    first = whole[:1] if random.randrange(2) else whole[:1].copy()
    wait()
    first += 1
    return whole[0]


class Made:
    def __init__(self):
        self.coin = random.randrange(2)
        wait()


@pytest.mark.parametrize(
    "draw",
    [
        *(in_an_exit, in_a_cache, in_shared_memory),
        lambda: random.randrange(2) + wait(),
        lambda: sum(map(lambda k: wait() if k else random.randrange(2), range(2))),  # noqa: C417
        lambda: sum(wait() if k else random.randrange(2) for k in range(2)),
        lambda: [wait() if k else random.randrange(2) for k in range(2)][0],  # noqa: RUF015
        lambda: Made().coin,
    ],
)
def test_a_coin_that_waits_out_of_sight_is_remembered(draw):
    assert traced_law(draw, "exact", 200) == {0: Fraction(1, 2), 1: Fraction(1, 2)}


def test_one_line_may_draw_by_different_methods():
    def draw():
        is_high = False
        for _ in range(40):
            noise = np.random.normal if is_high else np.random.logistic
            is_high = noise(0, 1) > 1
        return is_high

    up, down = 1 / (1 + math.e), (1 + math.erf(0.5**0.5)) / 2
    assert_close(traced_law(draw, max_paths=3_000)[True], up / (up + down), 1e-12)


def test_a_false_merge_is_caught(monkeypatch):
    monkeypatch.setattr(snapshots.Snapshots, "digest", lambda self, values: b"all alike")

    def draw():
        coins = [random.randrange(2)]
        while rejected():
            coins[0] ^= 1
        return coins[0], random.randrange(2 + coins[0])

    with pytest.raises(proofs.TraceError, match="Trace in floats"):
        traced_law(draw, "exact")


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


@pytest.mark.slow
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
