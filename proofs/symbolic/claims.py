"""Judging a chain with symbols: a proof for all admissible values, or values that break the claim.

Values are admissible if they meet the symbols' assumptions, make the matrix stochastic, and leave
the target's weights positive. Agreement at sampled values is never a pass.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator

import numpy as np
import sympy
from sympy.core.assumptions import check_assumptions

import chains
from chains._support.sample_points import sample_points
from chains.extend import accuracy, arithmetics, scalars, store
from proofs.judges import wording
from proofs.judges.balance import Flows
from proofs.judges.equality import same_kernel
from proofs.judges.subject import Subject
from proofs.symbolic import cells
from proofs.symbolic.pieces import Point
from proofs.verdict import Verdict, Witness, inconclusive, passed

SYMBOLIC = arithmetics.named("symbolic")
_TRIES = 150
_WORDS = {
    "invariant": "leaves the target invariant",
    "detailed_balance": "is in detailed balance",
    "irreducible": "is irreducible",
    "aperiodic": "is aperiodic",
}


def _formulas(subject: Subject) -> list[sympy.Expr]:
    """The entries of the matrix, and then the target's probabilities if there are any."""
    masses = () if subject.law is None else np.asarray(subject.law)
    return [*subject.storage.entries.values, *masses]


def _symbols(subject: Subject) -> list[sympy.Symbol]:
    return sorted({s for value in _formulas(subject) for s in value.free_symbols}, key=str)


def _admits(symbol: sympy.Symbol, value: sympy.Expr) -> bool:
    return check_assumptions(value, symbol) is not False


def _breaking_values(subject: Subject, claim: str) -> list[sympy.Expr] | None:
    """With one rational parameter, a value from each region where the claim fails."""
    symbols = _symbols(subject)
    if (
        len(symbols) != 1
        or symbols[0].is_integer
        or not cells.is_rational_in(subject.chain, symbols[0])
    ):
        return None
    (symbol,) = symbols
    low = 0 if symbol.is_nonnegative else -sympy.oo
    high = 0 if symbol.is_nonpositive else sympy.oo
    allowed = sympy.Interval(low, high)
    if symbol.is_nonzero:
        allowed -= sympy.FiniteSet(0)
    judged = cells.judged_cells(
        subject.chain, symbol, "reversible" if claim == "detailed_balance" else claim
    )
    return [
        cell.value for cell in judged if not cell.holds and cell.region & allowed != sympy.EmptySet
    ]


def _is_proved(subject: Subject, claim: str) -> bool:
    storage = subject.storage
    if subject.move_off_support is not None and claim != "irreducible":
        return False
    if subject.law is not None and claim in ("invariant", "detailed_balance"):
        flows = Flows(subject)
        excess = flows.forward - flows.backward
        if claim == "invariant":
            excess = SYMBOLIC.sum_by(excess, flows.rows, storage.size)
        return not SYMBOLIC.nonzero(excess).any()
    if (values := _breaking_values(subject, claim)) is not None:
        return not values
    positive = [
        sympy.factor(value).is_positive or value.is_positive for value in storage.entries.values
    ]
    # The moves that are possible whatever the values.
    sure = store(SYMBOLIC, storage.size, *storage.entries.where(np.array(positive, dtype=bool)))
    is_surely_irreducible = sure.partition.count == 1
    if claim == "detailed_balance":
        # If edges may vanish, so may the law that balances them; only forests are safe then.
        rows, columns, _ = storage.entries.moves()
        links = len({frozenset(edge) for edge in zip(rows.tolist(), columns.tolist(), strict=True)})
        is_tree = storage.partition.count == 1 and links == storage.size - 1
        return (is_surely_irreducible or is_tree) and chains.is_reversible(subject.chain)
    if claim == "irreducible":
        return is_surely_irreducible
    return bool(sure.graph.diagonal().all() or (is_surely_irreducible and sure.periods[0] == 1))


def _candidates(subject: Subject, claim: str) -> Iterator[Point]:
    symbols = _symbols(subject)
    if subject.law is None or claim in ("irreducible", "aperiodic"):
        yield from ({symbols[0]: value} for value in _breaking_values(subject, claim) or ())
    yield from _samples(symbols)


def _samples(symbols: list[sympy.Symbol]) -> Iterator[Point]:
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


def _substituted(subject: Subject, point: Point) -> Subject | None:
    """The subject with numbers for its symbols, if those are admissible."""
    if not all(itertools.starmap(_admits, point.items())):
        return None
    rows, columns, entries = subject.storage.entries
    given = _formulas(subject)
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
    return Subject(
        subject.name, subject.states, storage, subject.rtol, law, subject.move_off_support
    )


def _failing_at(point: Point, verdict: Verdict) -> Verdict:
    summary = f"At {wording.assignments(point)}: {verdict.summary}" if point else verdict.summary
    return dataclasses.replace(
        verdict, summary=summary, witness=Witness(verdict.witness, point=point)
    )


def differing(a: chains.Chain, b: chains.Chain) -> Verdict:
    """Values at which two chains whose entries are not identical really differ."""
    both = [Subject("", chain.states, chain.storage, accuracy.CHECK_TOLERANCE) for chain in (a, b)]
    for point in _samples(sorted({s for each in both for s in _symbols(each)}, key=str)):
        first, second = (_substituted(each, point) for each in both)
        if first is None or second is None:
            continue
        verdict = same_kernel(first, second)
        if isinstance(verdict, Verdict) and verdict.failed:
            return _failing_at(point, verdict)
    return inconclusive("The entries are not identical, but agree at the admissible values tried.")


def judge(subject: Subject, claim: str, numeric: Callable[[Subject], Verdict]) -> Verdict:
    try:
        if _is_proved(subject, claim):
            return passed(f"{subject.name} {_WORDS[claim]}, for every admissible value.")
    except chains.PrecisionError:
        pass  # Not decided by algebra; values may still break it.
    for point in _candidates(subject, claim):
        instance = _substituted(subject, point)
        if instance is not None and (verdict := numeric(instance)).status == "fail":
            return _failing_at(point, verdict)
    return inconclusive(
        f"It was not proved that {subject.name} {_WORDS[claim]}, and no values were found at which "
        "that fails. Assumptions on the symbols, such as positive=True, may help."
    )
