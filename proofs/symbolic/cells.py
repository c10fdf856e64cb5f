"""The values of one parameter at which a chain with rational-function entries has a property.

The real roots of the entries' numerators and denominators cut the line into points and open
intervals. On each, every entry keeps its sign, so the graph is fixed.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import sympy

from chains import Chain, InvalidArgumentError

Edges = dict[tuple[int, int], sympy.Expr]


class JudgedCell(NamedTuple):
    """A region where the chain is stochastic, a value in it, and whether the claim holds there."""

    region: sympy.Set
    value: sympy.Expr
    holds: bool


def is_rational_in(chain: Chain, symbol: sympy.Symbol) -> bool:
    parts = (
        part
        for value in chain.storage.entries.values
        for part in sympy.fraction(sympy.cancel(value))
    )
    return all(
        (poly := part.as_poly(symbol)) is not None and (poly.domain.is_ZZ or poly.domain.is_QQ)
        for part in parts
    )


def _graph(size: int, edges: Edges) -> tuple[nx.DiGraph, list[nx.DiGraph]]:
    """The graph of the moves, and that of each closed class."""
    graph = nx.empty_graph(size, nx.DiGraph)
    graph.add_edges_from(edges)
    return graph, [graph.subgraph(members) for members in nx.attracting_components(graph)]


def _imbalances(size: int, edges: Edges) -> Iterator[sympy.Expr]:
    """Kolmogorov's differences, which all vanish just when the chain is reversible."""
    _, closed_classes = _graph(size, edges)
    for closed in closed_classes:
        if any((y, x) not in edges for x, y in closed.edges):
            yield sympy.Integer(1)
            return
        for cycle in nx.cycle_basis(closed.to_undirected()):
            steps = list(itertools.pairwise([*cycle, cycle[0]]))
            yield sympy.cancel(
                math.prod(edges[x, y] for x, y in steps) - math.prod(edges[y, x] for x, y in steps)
            )


class _Cell:
    """A point, which is a root of the irreducible `minimal`; or an interval around `value`."""

    def __init__(
        self, region: sympy.Set, value: sympy.Expr, minimal: sympy.Poly | None, symbol: sympy.Symbol
    ) -> None:
        self.region, self.value, self._minimal, self._symbol = region, value, minimal, symbol

    def vanishes(self, polynomial: sympy.Expr) -> bool:
        if self._minimal is None:
            return bool(polynomial == 0)
        return bool(sympy.Poly(polynomial, self._symbol, domain="QQ").rem(self._minimal).is_zero)

    def edges(self, entries: Edges) -> Edges | None:
        """The positive entries, unless one is negative or undefined."""
        if any(self.vanishes(sympy.denom(value)) for value in entries.values()):
            return None
        present = {
            edge: value for edge, value in entries.items() if not self.vanishes(sympy.numer(value))
        }
        signs = (
            value.xreplace({self._symbol: self.value}).evalf(30, maxn=1000)
            for value in present.values()
        )
        return None if any(sign < 0 for sign in signs) else present


def _between(low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """A simple rational strictly inside."""
    if low == -sympy.oo:
        return sympy.Integer(0) if high == sympy.oo else sympy.floor(high) - 1
    candidates = (sympy.floor(low * 2**k + 1) / sympy.Integer(2) ** k for k in itertools.count())
    return next(value for value in candidates if value < high)


def _cells(functions: list[sympy.Expr], symbol: sympy.Symbol) -> list[_Cell]:
    factors = {
        factor.monic()
        for function in functions
        for part in sympy.fraction(function)
        for factor, _ in sympy.Poly(part, symbol, domain="QQ").factor_list()[1]
    }
    roots = sorted(
        ((root, f) for f in factors for root in f.real_roots()), key=lambda pair: pair[0].evalf(60)
    )
    ends = [-sympy.oo, *(root for root, _ in roots), sympy.oo]
    return [
        *(_Cell(sympy.FiniteSet(root), root, factor, symbol) for root, factor in roots),
        *(
            _Cell(sympy.Interval.open(a, b), _between(a, b), None, symbol)
            for a, b in itertools.pairwise(ends)
        ),
    ]


def judged_cells(chain: Chain, symbol: sympy.Symbol, claim: str) -> Iterator[JudgedCell]:
    if not is_rational_in(chain, symbol):
        raise InvalidArgumentError(
            f"Every entry must be a ratio of polynomials in {symbol} alone. Give other symbols "
            "values with subs(), and write exp(J) as a symbol of its own."
        )
    size = len(chain)
    rows, columns, values = chain.storage.entries
    moves = zip(rows.tolist(), columns.tolist(), strict=True)
    entries = dict(zip(moves, map(sympy.cancel, values), strict=True))
    functions = list(set(entries.values()))
    if claim == "reversible":
        functions += [value for value in _imbalances(size, entries) if value != 0]
    for cell in _cells(functions, symbol):
        edges = cell.edges(entries)
        if edges is None:
            continue
        graph, closed = _graph(size, edges)
        holds = claim != "reversible" or all(
            cell.vanishes(sympy.numer(d)) for d in _imbalances(size, edges)
        )
        if claim in ("irreducible", "ergodic"):
            holds = nx.is_strongly_connected(graph)
        if claim in ("aperiodic", "ergodic"):
            holds = holds and all(map(nx.is_aperiodic, closed))
        yield JudgedCell(cell.region, cell.value, holds)
