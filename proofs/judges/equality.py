"""That two kernels have the same transition probabilities."""

from typing import NamedTuple

import numpy as np

from chains import Chain, InvalidArgumentError
from chains._support.display import some
from chains.extend import FLOAT, Space, Storage, accuracy, align, arithmetics, in_arithmetic
from chains.typing import Array, Indices
from proofs.judges import wording
from proofs.judges.subject import Subject
from proofs.verdict import Verdict, Witness, passed


class Unequal(NamedTuple):
    """Two chains with symbols, on the same states, whose entries are not identical."""

    first: Chain
    second: Chain


def _traced_error(subject: Subject, states: Space, rows: Indices, columns: Indices) -> Array | int:
    """The absolute error of these entries, which are numbered as in `states`."""
    if subject.tracer is None or subject.tracer.exact:
        return 0
    places = np.array([subject.states.index(state) for state in states])
    return subject.absolute_error(places[rows], places[columns]) + subject.unexplored[places[rows]]


def _chain_to_align(subject: Subject) -> Chain:
    """A bare matrix stays without names, so that it is matched by position."""
    if subject.given is not None and not subject.given.is_named:
        return subject.given
    return subject.chain


def _positions(a: Storage, b: Storage) -> tuple[Indices, Indices]:
    """The rows and columns at which either has an entry."""
    size = np.int64(a.size)
    keys = np.union1d(*(s.entries.rows * size + s.entries.columns for s in (a, b)))
    return keys // size, keys % size


def same_kernel(first: Subject, second: Subject) -> Verdict | Unequal:
    """Entries with symbols that are not identical may still be equal, so those get no verdict."""
    reference = _chain_to_align(first)
    try:
        aligned = align(_chain_to_align(second), reference)
    except InvalidArgumentError:
        odd = [x for x in first.states if x not in second.states]
        odd += [x for x in second.states if x not in first.states]
        summary = f"The kernels differ: only one of them has the states {some(odd)}."
        return Verdict("fail", summary, "same_kernel", Witness(states=odd))
    arithmetic = arithmetics.common(first.storage.arithmetic, aligned.storage.arithmetic)
    ours, theirs = (in_arithmetic(s, arithmetic) for s in (first.storage, aligned.storage))
    rows, columns = _positions(ours, theirs)
    x, y = ours.at(rows, columns), theirs.at(rows, columns)
    states = first.states if reference.is_named else second.states
    if arithmetic is FLOAT:
        slack = max(first.rtol, second.rtol) * np.maximum(x, y)
        # A self-loop is what the moves leave, so it has only absolute accuracy.
        slack[rows == columns] += 2 * accuracy.THRESHOLD_ROUNDING
        slack += sum(_traced_error(subject, states, rows, columns) for subject in (first, second))
        off = np.abs(x - y) > slack
    else:
        off = arithmetic.nonzero(x - y)
    if not off.any():
        return passed(f"The two kernels are the same on all {ours.size:,} states.")
    if arithmetic.name == "symbolic":
        return Unequal(first.chain.with_storage(ours), first.chain.with_storage(theirs))
    moves = [(states[i], states[j]) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)]
    table, details, order = wording.comparison(
        ["move", "second", "first"], moves, y, x, off, arithmetic.plain, wording.move, "second"
    )
    worst = order[0]
    # Show the draws of traced code; if both are traced, of the one that makes the move more often.
    likelier, other = (first, second) if x[worst] > y[worst] else (second, first)
    traced = likelier if likelier.tracer is not None else other
    lines, witness = traced.evidence(*moves[worst])
    witness.update(first=x[worst], second=y[worst])
    summary = f"The kernels differ in {len(order):,} of {len(rows):,} transitions."
    return Verdict("fail", summary, "same_kernel", witness, table, details + lines)
