"""Judging a chain with symbols: a proof for all admissible values, or values that break the claim.

Values are admissible if they meet the symbols' assumptions, make the matrix stochastic, and leave
the target's weights positive. Agreement at sampled values is never a pass.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy
from sympy.core.assumptions import check_assumptions

import chains
from chains._support.sample_points import sample_points
from chains.extend import arithmetics, scalars, store
from proofs.checks.balance import Flows
from proofs.checks.laws import check_same_kernel
from proofs.checks.subject import RTOL, Subject
from proofs.symbolic import cells
from proofs.verdict import Verdict, Witness, inconclusive, passed

SYMBOLIC = arithmetics.named("symbolic")
_TRIES = 150
_WORDS = {
    "invariant": "leaves the target invariant",
    "detailed_balance": "is in detailed balance",
    "irreducible": "is irreducible",
    "aperiodic": "is aperiodic",
}


def _symbols(subject: Subject) -> list[Any]:
    values = [*subject.storage.entries.values, *(() if subject.law is None else subject.law)]
    return sorted({symbol for value in values for symbol in value.free_symbols}, key=str)


def _admits(symbol: Any, value: Any) -> bool:
    return check_assumptions(value, symbol) is not False


def _breaking_values(subject: Subject, claim: str) -> list[Any] | None:
    """With one rational parameter, a value from each region where the claim fails."""
    symbols = _symbols(subject)
    if (
        len(symbols) != 1
        or symbols[0].is_integer
        or not cells.is_rational_in(subject.chain, symbols[0])
    ):
        return None
    (symbol,), named = symbols, "reversible" if claim == "detailed_balance" else claim
    allowed = sympy.Interval(
        0 if symbol.is_nonnegative else -sympy.oo, 0 if symbol.is_nonpositive else sympy.oo
    ) - (sympy.FiniteSet(0) if symbol.is_nonzero else sympy.EmptySet)
    broken = [
        (value, region & allowed)
        for region, value, holds in cells.judged_cells(subject.chain, symbol, named)
        if not holds
    ]
    return [value for value, part in broken if part != sympy.EmptySet]


def _is_proved(subject: Subject, claim: str) -> bool:
    storage = subject.storage
    if subject.law is not None and claim in ("invariant", "detailed_balance"):
        flows = Flows(subject)
        excess = flows.there - flows.back
        if claim == "invariant":
            excess = SYMBOLIC.sum_by(excess, flows.rows, storage.size)
        return subject.stray is None and not SYMBOLIC.nonzero(excess).any()
    if (values := _breaking_values(subject, claim)) is not None:
        return not values
    positive = [
        sympy.factor(value).is_positive or value.is_positive for value in storage.entries.values
    ]
    sure = store(SYMBOLIC, storage.size, *storage.entries.where(np.array(positive, dtype=bool)))
    is_linked = len(sure.partition.closed) == 1
    if claim == "detailed_balance":
        # If edges may vanish, so may the law that balances them; only forests are safe then.
        rows, columns, _ = storage.entries.moves()
        links = len({frozenset(edge) for edge in zip(rows.tolist(), columns.tolist(), strict=True)})
        is_tree = len(storage.partition.closed) == 1 and links == storage.size - 1
        return (is_linked or is_tree) and chains.is_reversible(subject.chain)
    if claim == "irreducible":
        return is_linked
    return bool(sure.graph.diagonal().all() or (is_linked and sure.periods[0] == 1))


def _candidates(subject: Subject, claim: str) -> Iterator[dict[Any, Any]]:
    symbols = _symbols(subject)
    if subject.law is None or claim in ("irreducible", "aperiodic"):
        yield from ({symbols[0]: value} for value in _breaking_values(subject, claim) or ())
    yield from _samples(symbols)


def _samples(symbols: list[Any]) -> Iterator[dict[Any, Any]]:
    """Ordinary values, then corners where edges vanish, then small values."""
    if not symbols:
        yield {}
        return
    yield from itertools.islice(sample_points(symbols), _TRIES // 5)
    corners = itertools.product([sympy.S.One, sympy.S.Zero, sympy.S.Half], repeat=len(symbols))
    yield from (
        dict(zip(symbols, corner, strict=True)) for corner in itertools.islice(corners, _TRIES)
    )
    for k, point in enumerate(itertools.islice(sample_points(symbols), _TRIES)):
        yield {symbol: value / (1 + k % 4) ** 2 for symbol, value in point.items()}


def _at(subject: Subject, point: dict[Any, Any]) -> Subject | None:
    """The subject with numbers for its symbols, if those are admissible."""
    if not all(itertools.starmap(_admits, point.items())):
        return None
    rows, columns, entries = subject.storage.entries
    given = [*entries, *(() if subject.law is None else subject.law)]
    try:
        values = scalars.collect([sympy.expand(value.xreplace(point)) for value in given], str)
        arithmetic = arithmetics.of(values)
        if arithmetic is SYMBOLIC:
            arithmetic = arithmetics.named("float")
            values = SYMBOLIC.floats(values) * SYMBOLIC.nonzero(values)
    except (chains.ChainError, TypeError):
        return None
    chances, masses = values[: len(entries)], values[len(entries) :]
    if not ((chances >= 0).all() and (masses > 0).all()) or (
        arithmetic.rounding and not np.isfinite(values).all()
    ):
        return None
    kept = chances > 0
    storage = store(arithmetic, subject.storage.size, rows[kept], columns[kept], chances[kept])
    law = None if subject.law is None else arithmetic.lift(masses)
    return Subject(subject.name, subject.states, storage, subject.rtol, law, subject.stray)


def _failing_at(point: dict[Any, Any], verdict: Verdict) -> Verdict:
    where = ", ".join(f"{symbol} = {value}" for symbol, value in point.items())
    summary = f"At {where}: {verdict.summary}" if point else verdict.summary
    return dataclasses.replace(
        verdict, summary=summary, witness=Witness(verdict.witness, point=point)
    )


def differing(a: chains.Chain, b: chains.Chain) -> Verdict:
    """Values at which two chains whose entries are not identical really differ."""
    both = [Subject("", chain.states, chain.storage, RTOL) for chain in (a, b)]
    for point in _samples(sorted({s for each in both for s in _symbols(each)}, key=str)):
        first, second = (_at(each, point) for each in both)
        if first and second and (verdict := check_same_kernel(first.chain, second.chain)).failed:
            return _failing_at(point, verdict)
    return inconclusive("The entries are not identical, but agree at the admissible values tried.")


def judge(subject: Subject, claim: str, numeric: Callable[[Subject], Verdict]) -> Verdict:
    try:
        if _is_proved(subject, claim):
            return passed(f"{subject.name} {_WORDS[claim]}, for every admissible value.")
    except chains.PrecisionError:
        pass  # Not decided by algebra; values may still break it.
    for point in _candidates(subject, claim):
        instance = _at(subject, point)
        if instance is not None and (verdict := numeric(instance)).status == "fail":
            return _failing_at(point, verdict)
    return inconclusive(
        f"It was not proved that {subject.name} {_WORDS[claim]}, and no values were found at which "
        "that fails. Assumptions on the symbols, such as positive=True, may help."
    )
