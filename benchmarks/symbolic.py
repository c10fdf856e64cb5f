"""Closed forms, in seconds. `sympy.stats` has only the stationary distribution."""

from collections.abc import Callable, Iterator
from typing import Any

import sympy
from sympy.core.cache import clear_cache
from sympy.stats import DiscreteMarkovChain

import chains
import samplers
from benchmarks.harness import Result, Timing, agree, faster, race

a, b, coupling = sympy.symbols("a b J", positive=True)
POINT = {a: sympy.Rational(1, 5), b: sympy.Rational(1, 3), coupling: sympy.Rational(2, 5)}


def _cold(work: Callable[[], Any]) -> Timing:
    return race(lambda: (clear_cache(), work())[1], repeats=2)[0]


def results() -> Iterator[Result]:
    cases: dict[str, Callable[[Any, Any, Any], tuple[Any, Any]]] = {
        "the two-state chain": lambda a, b, _: (chains.gallery.two_state(a, b), {0: 1}),
        "a six-state birth–death chain": lambda a, b, _: (
            chains.gallery.birth_death([a] * 5, [b] * 5),
            range(6),
        ),
        "random-scan Gibbs on 2×2": lambda a, b, j: (
            samplers.gibbs(samplers.ising((2, 2), j), "random"),
            sum,
        ),
    }
    for name, make in cases.items():
        ours = _cold(lambda make=make: chains.asymptotic_variance(*make(a, b, coupling)))
        agree(ours.answer.subs(POINT), chains.asymptotic_variance(*make(0.2, 1 / 3, 0.4)), 1e-11)
        yield Result(f"σ² of {name}: seconds", ours.seconds, "checked against floats", at_most=10)
    matrix = sympy.Matrix(chains.gallery.birth_death([a] * 5, [b] * 5).matrix)
    ours = _cold(lambda: chains.stationary(matrix))
    peer = _cold(lambda: DiscreteMarkovChain("X", trans_probs=matrix).stationary_distribution())
    agree([p.subs(POINT) for p in ours.answer], list(peer.answer.subs(POINT)), 1e-14)
    yield faster("π of the birth–death chain: speed over `sympy.stats`", ours, peer)
