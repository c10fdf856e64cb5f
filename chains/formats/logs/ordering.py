"""Finding the columns of times, and putting the records of each sequence in their order."""

from typing import NamedTuple

import numpy as np

from chains._support.display import brief
from chains.coercion import headings
from chains.errors import FormatError
from chains.formats.logs import times
from chains.formats.logs.roles import (
    TIME_WORDS,
    Roles,
    is_headed,
    names_of,
    require_full,
    to_ignore,
)
from chains.formats.logs.table import Column, Layout, numbered
from chains.formats.logs.times import Reading
from chains.formats.notes import Doubt, argument
from chains.typing import Array, Indices, Mask

# Parts of a time that may each have a column, from the largest, with the period of their numbers.
_DATE_PARTS = {"year": None, "quarter": 4, "month": 12, "week": 53, "day": None}
_CLOCK_PARTS = {"hour": 24, "time": None, "minute": 60, "second": 60}
_PARTS = _DATE_PARTS | _CLOCK_PARTS
# Months of 28 and 31 days still count as evenly spaced.
_EVEN_SPACING = 1.2


def _part(column: Column) -> str:
    return " ".join(headings.words(column.name))


def _readings(column: Column, layout: Layout | None = None) -> list[Reading]:
    if column.ranks is not None:
        kind = "date" if hasattr(column.values[0], "year") else "number"
        return [Reading("typed", column.ranks, kind)]
    found = times.readings(column.values, layout)
    period = _PARTS.get(_part(column))
    if period and found and found[0].kind == "number" and found[0].keys.max() <= period:
        return [found[0]._replace(period=period)]
    return found


def kind_of(column: Column) -> str:
    """The kind of its `Reading`, by a sample of the values; empty if they are no times."""
    if column.ranks is not None:
        return _readings(column)[0].kind
    found = times.readings(column.values[:: len(column.values) // 100 + 1])
    return found[0].kind if found else ""


def is_dated(column: Column) -> bool:
    """Whether the values alone show that they are times."""
    return kind_of(column) in ("date", "clock")


class Order(NamedTuple):
    """The records by sequence and time. `within[k]`: records `k` and `k + 1` share a sequence."""

    records: Indices
    within: Mask

    @classmethod
    def by(cls, sequences: Indices, *keys: Array) -> "Order":
        """Records with equal keys stay in file order."""
        records = np.lexsort((*keys[::-1], sequences))
        return cls(records, np.diff(sequences[records]) == 0)

    def steps(self, keys: Array) -> Array:
        """The change in the keys from each record to the next of its sequence."""
        return np.diff(keys[self.records])[self.within]

    def equals(self, other: "Order") -> bool:
        return np.array_equal(self.records, other.records)


def _keys(column: Column, reading: Reading) -> Array:
    keys = reading.keys
    if keys.dtype.kind not in "if":  # Integers too large for an array.
        keys = np.unique(keys, return_inverse=True)[1]
    return keys[column.codes]


def behaves_as_time(column: Column, sequences: Indices) -> bool:
    """Whether its values fall all along each sequence, or would rise by equal steps if sorted."""
    found = _readings(column) if column.is_full else []
    if not found:
        return False
    keys = _keys(column, found[0])
    gaps = Order.by(sequences, keys).steps(keys)
    if not len(gaps) or not gaps.all():
        return False
    return bool((Order.by(sequences).steps(keys) < 0).all() or np.ptp(gaps) == 0)


def would_reorder(column: Column, sequences: Indices) -> bool:
    found = _readings(column) if column.is_full else []
    return bool(found) and bool((Order.by(sequences).steps(_keys(column, found[0])) < 0).any())


def find_times(roles: Roles, sequences: Indices) -> None:
    """Give the role of time to the columns that are headed so, or that hold dates."""
    headed = roles.headed("time")
    found = [
        column
        for column in roles.free
        if is_headed(column.name, "time") or (column.is_full and is_dated(column))
        if not column.is_fixed_by(sequences)
    ]
    if not found:
        suggested = [c for c in roles.saying(TIME_WORDS) if behaves_as_time(c, sequences)]
        roles.give("time", *(suggested or headed[:1]))
        return
    found = [column for column in found if column.is_full and kind_of(column)] or found[:1]
    dates, parts, others = list[Column](), list[Column](), list[Column]()
    for column in found:
        if kind_of(column) == "date" and not _readings_come_round(column):
            dates.append(column)
        else:
            (parts if _part(column) in _PARTS else others).append(column)
    parts.sort(key=lambda column: list(_PARTS).index(_part(column)))
    if any(_part(column) not in _DATE_PARTS for column in dates):
        parts = [column for column in parts if _part(column) in _CLOCK_PARTS]
    roles.give("time", *dates, *parts, *others)


def _readings_come_round(column: Column) -> bool:
    sample = times.readings(column.values[:100]) if column.ranks is None else []
    return bool(sample) and sample[0].period is not None


def _require_agreement(
    columns: list[Column], keys: list[Array], order: Order, in_file: Order
) -> None:
    """A column that is a whole time, and not a part of one, must never run backwards."""
    for column, values in zip(columns[1:], keys[1:], strict=True):
        is_part = _part(column) in _PARTS or kind_of(column) == "clock"
        if is_part and _part(column) == "time" and _part(columns[0]) in ("month", "week", "day"):
            is_part = not (in_file.steps(values) > 0).all()
        if not is_part and (order.steps(values) < 0).any():
            raise FormatError(
                f"{names_of([columns[0], column])} put the records in different orders. Name the "
                f"one to follow with {argument('time')}, or a list of both to sort by one and then "
                "the other."
            )


def _choose(
    column: Column, orders: list[Order], formats: list[Reading], sequences: Indices
) -> tuple[int, str]:
    """Of several orders, the one in which the file was saved, and a warning of the choice."""
    if all(order.equals(orders[0]) for order in orders):
        return 0, ""
    if {True, False} <= set(map(times.day_is_first, formats)):
        ways = "day first or month first"
        cure = "Say which with --dayfirst or --no-dayfirst (dayfirst=True or False)."
    else:
        ways = f"as {formats[0].format!r} or as {formats[1].format!r}"
        settling = "decimal" if formats[1].format == "thousands" else "time_format"
        cure = f"Say which with {argument(settling)}."
    seen = f"Times such as {brief(column.values[0])} can be read {ways}, which gives two orders."
    saved = {
        "keeps the records in file order": Order.by(sequences),
        "puts the newest first in the file": Order.by(sequences, -np.arange(len(sequences))),
    }
    for how, expected in saved.items():
        for k, order in enumerate(orders):
            if order.equals(expected):
                return k, Doubt(f"{seen} They were read in the way that {how}. {cure}")
    raise FormatError(f"{seen} {cure}")


def comes_round(reading: Reading, steps: Array) -> bool:
    """Whether these steps all go forward, for times that pass midnight, or the year's end."""
    if reading.period is None or not (steps < 0).any():
        return False
    return bool((steps % reading.period < reading.period / 2).all())


def note_ties(roles: Roles, order: Order, tied: Mask, notes: list[str]) -> None:
    """Real logs have records with the same time. They are steps, if the file gives their order."""
    is_sorted = bool((np.diff(order.records)[order.within] < 0).any())
    columns, later = roles["time"], order.records[1:][order.within][tied]
    seen = (
        f"Record {later[0] + 1} repeats the time {brief(columns[0][later[0]])} of its sequence "
        f"({len(later):,} do so)."
    )
    if is_sorted and 2 * len(later) >= len(tied) > 1:
        raise FormatError(
            f"{seen} If the times start again for each sequence, name the columns that tell "
            f"sequences apart with {argument('id')}. To take the records in file order, pass "
            f"{to_ignore(columns)}."
        )
    note = f"{seen} Each was counted as a step, in file order."
    if is_sorted and order.steps(roles["state"][0].codes)[tied].any():
        note = Doubt(
            f"{note} As the file is not in time order, that may be wrong. Name a further column "
            f"that breaks ties with {argument('time')}."
        )
    notes.append(note)


def with_half_day(roles: Roles, column: Column) -> Column:
    """Clock times joined to the AM or PM that another column holds, if one does."""
    for halves in (other for other in roles.free if len(other.values) <= 2):
        spelled = {str(value).lower().replace(".", "") for value in halves.values}
        if (
            halves.is_full
            and column.is_full
            and spelled <= {"am", "pm"}
            and kind_of(column) == "clock"
        ):
            texts = (f"{column[k]} {halves[k]}" for k in range(len(column)))
            joined = Column(column.name, *numbered(texts))
            if _readings(joined):
                roles.give("half day", halves)
                return joined
    return column


def _most_like(first: Reading, readings: list[Reading]) -> Reading:
    """The dates of one table are taken to share a format."""
    return next((reading for reading in readings if reading.format == first.format), readings[0])


def in_time_order(roles: Roles, sequences: Indices, notes: list[str]) -> tuple[Order, Mask]:
    """The order of the records, and for each step whether its two records have the same time."""
    columns, in_file = roles["time"], Order.by(sequences)
    no_ties = np.zeros(in_file.within.sum(), dtype=bool)
    if not columns:
        return in_file, no_ties
    for column in columns:
        require_full(column, "its place is unknown")
    possible = [_readings(columns[0], roles.layout), *map(_readings, columns[1:])]
    for column, found in zip(columns, possible, strict=True):
        if not found:
            notes.append(
                Doubt(
                    f"No one format reads all of {brief(column.name)} as times, so the records "
                    f"were taken in file order. Give it with {argument('time_format')}, or accept "
                    f"that order with {to_ignore(columns)}."
                )
            )
            return in_file, no_ties
    ways = [[_most_like(first, found) for found in possible] for first in possible[0]]
    all_keys = [list(map(_keys, columns, way)) for way in ways]
    orders = [Order.by(sequences, *keys) for keys in all_keys]
    chosen, doubt = _choose(columns[0], orders, [way[0] for way in ways], sequences)
    order, keys, reading = orders[chosen], all_keys[chosen], ways[chosen][0]
    if doubt:
        notes.append(doubt)
    if not roles.layout.time_format and comes_round(reading, in_file.steps(keys[0])):
        note = (
            f"{brief(columns[0].name)} seems to come round again, as after midnight or December, "
            f"so the records were taken in file order. Accept that with {to_ignore(columns)}, or "
            f"sort them with {argument('time_format')}."
        )
        is_second_round = (order.steps(keys[0]) == 0).sum() > (in_file.steps(keys[0]) == 0).sum()
        notes.append(note if is_second_round and not roles.free else Doubt(note))
        return in_file, no_ties
    if roles.layout.time is None:
        _require_agreement(columns, keys, order, in_file)
    is_sorted = not order.equals(in_file)
    if is_sorted:
        notes.append(f"Records were sorted by {names_of(columns)}.")
    if (first := times.day_is_first(reading)) is not None and len(ways) == 1:
        notes.append(f"Dates were read {'day' if first else 'month'} first.")
    gaps = order.steps(keys[0])
    if len(keys) == 1 and len(gaps) and gaps.max() > gaps.min() * _EVEN_SPACING:
        notes.append(
            "The times are unevenly spaced, so a step is one record, not one unit of time."
        )
    return order, np.logical_and.reduce([order.steps(values) == 0 for values in keys])
