"""What a reader found in a file, before it is checked, and the repairs that users may ask for."""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from chains._support.display import brief, some
from chains._support.simplest import simplest_between, simplest_fraction
from chains.accuracy import PRINTED_ROUNDING
from chains.arithmetic import arithmetics
from chains.arithmetic.floats import FLOAT
from chains.chain import Chain
from chains.coercion import matrices, scalars
from chains.errors import FormatError, InvalidArgumentError, InvalidChainError, RowSumError
from chains.formats import diagnosis
from chains.formats.notes import Doubt
from chains.spaces import Listed, Space
from chains.storage.convert import stored_as
from chains.typing import Array, Indices, State

_UNMENTIONED_STATES = 100_000


def checked_size(size: int, entries: int) -> int:
    """Refuse a claimed number of states that the file's contents cannot back."""
    if not 0 < size <= 2 * entries + _UNMENTIONED_STATES:
        raise FormatError(f"The file claims {size:,} states, and has {entries:,} transitions.")
    return size


@dataclass
class Draft:
    """The entries of a file. `values` are floats, Fractions or symbolic.

    `lines` has the line of each row, and `hint` is added to the error if a row does not sum to one.
    `notes` say what was assumed or changed. `single` and `storage` are as the file declares them.
    """

    size: int
    rows: Indices
    columns: Indices
    values: Array
    states: Space | None = None
    labels: dict[str, Indices] = field(default_factory=dict)
    lines: dict[int, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    hint: str = ""
    single: bool = False
    storage: str | None = None

    def name(self, position: int) -> State:
        return position if self.states is None else self.states[position]

    def names(self, positions: Indices) -> list[State]:
        return list(map(self.name, positions.tolist()))

    def position(self, state: Any, option: str) -> int:
        """The position of a state given as itself or as its text."""
        states = Listed(range(self.size)) if self.states is None else self.states
        if (found := states.find(state)) is not None:
            return found
        matches = [k for k, known in enumerate(states) if str(known) == str(state)]
        if len(matches) != 1:
            raise InvalidArgumentError(
                f"{option}: {brief(state)} is not one of {some(states, 20)}."
            )
        return matches[0]

    def loop_deadlocks(self) -> None:
        """Give a self-loop to each state with no transitions, as model checkers do."""
        stuck = np.flatnonzero(np.bincount(self.rows, minlength=self.size) == 0)
        if len(stuck):
            self.add_loops(stuck)
            self.notes.append(
                "States with no transitions stay put, as the format says: "
                f"{some(stuck[:7].tolist())}."
            )

    def repeated(self) -> int | None:
        """An entry whose place an earlier one has."""
        keys = self.rows.astype(np.int64) * self.size + self.columns
        if (np.diff(keys) > 0).all() or np.diff(np.sort(keys)).all():
            return None
        order = np.argsort(keys, kind="stable")
        return int(order[1:][np.diff(keys[order]) == 0].min())

    def sums(self, by: Indices) -> Array:
        """The sums of the rows or of the columns, as floats."""
        arithmetic = arithmetics.of(self.values)
        with np.errstate(over="ignore"):
            return arithmetic.floats(arithmetic.sum_by(self.values, by, self.size))

    def is_symmetric(self) -> bool:
        entries = zip(self.rows.tolist(), self.columns.tolist(), self.values.tolist(), strict=True)
        found = {(i, j): value for i, j, value in entries if value}
        return all(found.get((j, i)) == value for (i, j), value in found.items())

    def keep(self, entries: Array) -> None:
        self.rows, self.columns = self.rows[entries], self.columns[entries]
        self.values = self.values[entries]

    def add_loops(self, states: Indices) -> None:
        ones = arithmetics.of(self.values).ones(len(states))
        self.rows, self.columns = np.append(self.rows, states), np.append(self.columns, states)
        self.values = np.concatenate([self.values, ones])


@dataclass(frozen=True)
class Repairs:
    """Applied in this order. None is ever applied unasked."""

    transpose: bool = False
    drop: Iterable[State] = ()
    absorbing: Iterable[State] = ()
    normalize: bool = False


def _listed(states: Any, draft: Draft) -> list[State]:
    """One state or several. A tuple is one state only in a file whose states are tuples."""
    if isinstance(states, tuple | frozenset) and states and draft.states and states in draft.states:
        return [states]
    if isinstance(states, Iterable) and not isinstance(states, str):
        return list(states)
    return [] if states is None else [states]


def _drop(draft: Draft, states: list[State]) -> None:
    kept = np.ones(draft.size, dtype=bool)
    kept[[draft.position(state, "drop") for state in states]] = False
    if not kept.any():
        raise InvalidArgumentError("drop leaves no state.")
    draft.notes.append(f"Dropped {some(draft.names(np.flatnonzero(~kept)), 20)}.")
    draft.keep(kept[draft.rows] & kept[draft.columns])
    places = np.cumsum(kept) - 1
    draft.states, draft.size = Listed(draft.names(np.flatnonzero(kept))), int(kept.sum())
    draft.rows, draft.columns = places[draft.rows], places[draft.columns]
    draft.labels = {name: places[found[kept[found]]] for name, found in draft.labels.items()}
    draft.lines = {int(places[k]): line for k, line in draft.lines.items() if kept[k]}


def _explained(error: RowSumError, draft: Draft, repairs: Repairs) -> InvalidChainError:
    """The error with its line, and with the options that cure it."""
    where = f"line {draft.lines[error.row]}: " if error.row in draft.lines else ""
    sums = draft.sums(draft.rows), draft.sums(draft.columns)
    cures = "\n".join(diagnosis.cures(*sums, draft.name, repairs.normalize))
    return InvalidChainError(f"{where}{str(error).splitlines()[0]}\n{cures}{draft.hint}")


def _normalising_notes(draft: Draft) -> list[str]:
    sums = draft.sums(draft.rows)
    off = sums[(np.abs(sums - 1) > PRINTED_ROUNDING) & (sums > 0)]
    if not len(off):
        return []
    span = " to ".join(dict.fromkeys(scalars.show(float(x)) for x in (off.min(), off.max())))
    notes = [f"Normalised {len(off):,} of {draft.size:,} rows, which summed to {span}."]
    if diagnosis.are_laws(draft.sums(draft.columns)) and not diagnosis.are_laws(sums):
        note = 'The columns summed to one. If they are the "from" states, pass --transpose'
        notes.append(Doubt(f"{note} (transpose=True)."))
    return notes


def _simplest(decimal: Fraction) -> Fraction:
    """The simplest fraction that prints as this decimal, to the 15 digits that R and Excel keep."""
    if decimal.denominator < 10**9:
        return decimal
    if Fraction(f"{float(decimal):.15g}") != decimal:
        return simplest_fraction(float(decimal))
    half_unit = Fraction(10) ** (math.floor(math.log10(decimal)) - 14) / 2
    return simplest_between(decimal - half_unit, decimal + half_unit)


def _repair(draft: Draft, repairs: Repairs) -> None:
    """All but normalising, which is only noted here, and done when the chain is built."""
    if repairs.transpose:
        draft.rows, draft.columns, draft.lines = draft.columns, draft.rows, {}
        draft.notes.append('Transposed: the columns of the file are the "from" states.')
    if dropped := _listed(repairs.drop, draft):
        _drop(draft, dropped)
    places = {draft.position(state, "absorbing") for state in _listed(repairs.absorbing, draft)}
    absorbing = np.array(sorted(places), dtype=int)
    if len(absorbing):
        draft.keep(~np.isin(draft.rows, absorbing))
        draft.notes.append(f"Made absorbing: {some(draft.names(absorbing), 20)}.")
    if repairs.normalize:
        draft.notes += _normalising_notes(draft)
    if len(absorbing):
        draft.add_loops(absorbing)


def finish(draft: Draft, arithmetic: str | None, repairs: Repairs) -> Chain:
    """The checked chain. What was changed is added to `draft.notes`."""
    wanted = None if arithmetic is None else arithmetics.named(arithmetic)
    _repair(draft, repairs)

    def build(values: Array) -> Chain:
        entries = draft.rows, draft.columns, values
        storage = matrices.from_entries(
            draft.size, *entries, draft.states, wanted, repairs.normalize, draft.single
        )
        storage = stored_as(storage, draft.storage) if draft.storage else storage
        labels = {name: set(draft.names(found)) for name, found in draft.labels.items()}
        chain = Chain.from_storage(storage, draft.states, labels)
        return chain.astype(arithmetic or chain.arithmetic)

    try:
        return build(draft.values)
    except RowSumError as error:
        rounded = arithmetic == "exact" and arithmetics.of(draft.values).name == "exact"
        if not rounded or np.abs(draft.sums(draft.rows) - 1).max() > PRINTED_ROUNDING:
            raise _explained(error, draft, repairs) from None
    draft.notes.append("The decimals are rounded floats, and were read as the simplest fractions.")
    simplest = np.array(list(map(_simplest, draft.values.tolist())), dtype=object)
    with contextlib.suppress(RowSumError):
        return build(simplest)
    draft.notes[-1] = "The decimals are rounded floats, and each row was scaled to sum to 1."
    return build(FLOAT.array(draft.values))
