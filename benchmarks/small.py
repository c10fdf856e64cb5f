"""Small chains asked about in a loop, from the raw array, with validation and the check."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import quantecon

import chains
from benchmarks.harness import Result, Timing, agree, race, slower

CALLS = 200


def _by_two_solves(matrix: np.ndarray, f: np.ndarray) -> float:
    generator = np.eye(len(f)) - matrix
    law = np.linalg.solve(generator.T + 1, np.ones(len(f)))
    centred = f - law @ f
    return float(law @ (centred * (2 * np.linalg.solve(generator + law, centred) - centred)))


def _per_call(*works: Callable[[], Any]) -> list[Timing]:
    loops = [lambda work=work: [work() for _ in range(CALLS)][-1] for work in works]
    return [Timing(loop.seconds / CALLS, loop.answer) for loop in race(*loops, repeats=15)]


def _rows(size: int) -> Iterator[Result]:
    rng = np.random.default_rng(size)
    matrix, f = rng.dirichlet(np.ones(size), size), rng.random(size)
    ours, peer = _per_call(
        lambda: chains.stationary(matrix),
        lambda: quantecon.MarkovChain(matrix).stationary_distributions[0],
    )
    agree(ours.answer, peer.answer, 1e-12)
    yield slower(f"stationary distribution, {size} states: time over QuantEcon", ours, peer, 0.7)
    ours, peer = _per_call(
        lambda: chains.asymptotic_variance(matrix, f), lambda: _by_two_solves(matrix, f)
    )
    agree(ours.answer, peer.answer, 1e-10)
    yield slower(f"σ², {size} states: time over two `numpy.linalg.solve` calls", ours, peer, 8)


def results() -> Iterator[Result]:
    for size in (3, 10, 30, 100):
        yield from _rows(size)
