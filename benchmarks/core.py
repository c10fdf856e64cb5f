"""Dense and exact solves, from the raw array with validation included."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import quantecon
import scipy.linalg
import sympy
from deeptime.markov.tools.analysis import stationary_distribution
from sympy.stats import DiscreteMarkovChain

import chains
from benchmarks.harness import Result, agree, faster, in_new_process, peak_bytes, race, slower
from chains.arithmetic.wide import Wide
from chains.solvers import checks
from chains.storage.base import Storage


def _second_opinion(storage: Storage, law: np.ndarray) -> None:
    """What a solve for the law spends on checks: one of the linear system, and one of the law."""
    equations = checks.Equations(storage)
    for _ in range(2):
        assert equations.hold(Wide(law), 0.0, Wide(law), flow=True)


def _dense() -> Iterator[Result]:
    size, rng = 4000, np.random.default_rng(0)
    matrix, f = rng.random((size, size)), rng.random(size)
    matrix /= matrix.sum(axis=1, keepdims=True)
    ours, variance, lu = race(
        lambda: chains.stationary(matrix),
        lambda: chains.asymptotic_variance(matrix, f),
        lambda: scipy.linalg.lu_factor(matrix),
    )
    yield slower("stationary distribution, 4,000 states: time over `lu_factor`", ours, lu, 1.3)
    quantecon.MarkovChain(np.full((2, 2), 0.5)).stationary_distributions  # noqa: B018 (compiles)
    (peer,) = race(lambda: quantecon.MarkovChain(matrix).stationary_distributions[0], repeats=1)
    agree(ours.answer, peer.answer, 1e-12)
    yield faster("the same: speed over QuantEcon", ours, peer, 20)
    (peer,) = race(lambda: stationary_distribution(matrix), repeats=2)
    agree(ours.answer, peer.answer, 1e-9)
    yield faster("the same: speed over deeptime", ours, peer, 1)
    storage = chains.Chain(matrix).storage
    check = race(lambda: _second_opinion(storage, ours.answer))[0]
    yield slower("the same: the second opinion's share of the time", check, ours, 0.1)
    peak = peak_bytes(lambda: chains.stationary(matrix))
    yield Result("the same: peak memory, in matrices", peak / matrix.nbytes, f"{peak >> 20} MB", 3)
    law, centred = ours.answer, f - ours.answer @ f
    g = np.linalg.solve(np.eye(size) - matrix + law, centred)
    agree(variance.answer, law @ (centred * (2 * g - centred)), 1e-9)
    yield slower("asymptotic variance: time over the stationary distribution", variance, ours, 1.25)


def _exact() -> Iterator[Result]:
    counts = np.random.default_rng(0).integers(1, 100, (30, 30)).tolist()
    rows = [[Fraction(count, sum(row)) for count in row] for row in counts]
    (ours,) = race(lambda: chains.stationary(rows))
    (peer,) = race(
        lambda: DiscreteMarkovChain("X", trans_probs=sympy.Matrix(rows)).stationary_distribution(),
        repeats=1,
    )
    assert list(ours.answer) == list(peer.answer)
    yield faster(
        "exact stationary distribution, 30 states: speed over `sympy.stats`", ours, peer, 50
    )


def _mixing() -> Iterator[Result]:
    def wells(coupling: float) -> np.ndarray:
        return np.kron(
            [[1 - coupling, coupling], [coupling, 1 - coupling]], np.full((250, 250), 0.004)
        )

    slow, quick = race(*(lambda c=c: chains.mixing_time(wells(c)) for c in (3.5e-10, 3.5e-4)))
    agree([slow.answer, quick.answer], np.ceil(np.log(0.5) / np.log1p([-7e-10, -7e-4])), 0)
    yield slower("mixing time, 500 states: time for 1e9 over that for 1e3", slow, quick, 4)


def results() -> Iterator[Result]:
    yield from _dense()
    yield from _exact()
    yield from _mixing()
    ours, peer = race(
        lambda: in_new_process("import chains"),
        lambda: in_new_process("import numpy, scipy.linalg, scipy.sparse"),
        repeats=9,
    )
    yield slower("`import chains`: time over NumPy and SciPy", ours, peer, 1.5)
