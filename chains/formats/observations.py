"""Observed states in a table: long (id, time, state) or wide (a sequence to a row)."""

import contextlib
import datetime
import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from chains._support.display import brief, some
from chains.errors import FormatError
from chains.formats import grid
from chains.formats.draft import Doubt
from chains.formats.names import look_alikes, plain_numbers
from chains.formats.reading import detected
from chains.formats.source import PathLike, Source

_ROLES = {
    "id": r"id|\w+[ _.]id|(subject|patient|person|user|customer|firm|company|unit)(id)?"
    r"|seq(uence)?|run",
    "time": r"t|time\w*|date\w*|day|week|month|quarter|year|period|step|visit|wave",
    "state": r"state|status|stage|rating|grade|class|category|observation|value|x",
}
_DAY_FORMATS = (
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%d-%b-%Y",
    "%Y/%m/%d",
    "%Y-%m",
)


@dataclass(frozen=True)
class Layout:
    """What the user has said of a table. The rest is worked out, or refused if it is ambiguous."""

    id: Any = None
    time: Any = None
    state: Any = None
    wide: bool | None = None
    header: bool | None = None


def _parsed(cells: list[Any], parse: Callable[[str], Any]) -> list[Any] | None:
    with contextlib.suppress(ValueError, TypeError):
        found = {cell: parse(cell) for cell in set(cells)}
        sorted(found.values())
        return [found[cell] for cell in cells]
    return None


def _day(form: str, cell: str) -> datetime.datetime:
    return datetime.datetime.strptime(cell, form)


def _time_readings(cells: list[Any]) -> list[list[Any]]:
    if not all(isinstance(cell, str) for cell in cells):
        return [cells]
    for parse in (lambda cell: float(cell.replace(",", ".")), datetime.datetime.fromisoformat):
        if (found := _parsed(cells, parse)) is not None:
            return [found]
    days = [_parsed(cells, functools.partial(_day, form)) for form in _DAY_FORMATS]
    return [found for found in days if found is not None]


def _in_time_order(
    groups: list[list[int]], cells: list[Any], name: Any, notes: list[str]
) -> list[list[int]]:
    if None in cells:
        raise FormatError(
            f"Record {cells.index(None) + 1} has no {brief(name)}, so its place is unknown."
        )
    readings = _time_readings(cells)
    if not readings:
        note = f"{brief(name)} is not all numbers or all dates, so records are taken in file order."
        notes.append(Doubt(note) if any(_time_readings([c]) for c in {*cells[:1000]}) else note)
        return groups
    orders = [[sorted(group, key=times.__getitem__) for group in groups] for times in readings]
    if groups not in orders and any(order != orders[0] for order in orders):
        raise FormatError(
            f"Dates such as {brief(cells[0])} can be read day first or month first. Write them as "
            "2024-01-31."
        )
    chosen = orders.index(groups) if groups in orders else 0
    order, times = orders[chosen], readings[chosen]
    if any(other != order for other in orders):
        notes.append(
            Doubt(
                f"Dates such as {brief(cells[0])} can be read day first or month first. They were "
                "read in the way that keeps the records in file order."
            )
        )
    ties = [b for group in order for a, b in itertools.pairwise(group) if times[a] == times[b]]
    if ties:  # Real logs have them, so this is only a note.
        notes.append(
            f"Record {ties[0] + 1} repeats the time {brief(cells[ties[0]])} of its sequence "
            f"({len(ties):,} do so). Each was counted as a step, in file order."
        )
    gaps = {times[b] - times[a] for group in order for a, b in itertools.pairwise(group)}
    if order != groups:
        notes.append(f"Records were sorted by {brief(name)}.")
    if gaps and max(gaps) > min(gaps) * 1.2:
        notes.append(
            "The times are unevenly spaced, so a step is one record, not one unit of time."
        )
    return order


def _share_states(columns: list[list[Any]]) -> bool:
    sets = [set(column) - {None} for column in columns]
    counts = Counter(value for values in sets for value in values)
    return len(sets) > 1 and all(
        not values or any(counts[value] > 1 for value in values) for values in sets[1:]
    )


def is_time(name: Any, layout: Layout) -> bool:
    if name in (layout.id, layout.state):
        return False
    return bool(name == layout.time or re.fullmatch(_ROLES["time"], str(name).lower()))


def _may_be_id(name: Any, column: list[Any]) -> bool:
    """Whether it holds each of its values in one stretch, as ids do."""
    stretches = sum(1 for _ in itertools.groupby(column))
    return not is_time(name, Layout()) and 1 < stretches == len(set(column)) <= len(column) / 2


def _by_heading(names: list[Any], rest: list[int], notes: list[str]) -> list[int]:
    """The columns of a wide table, in time order if their names are numbers or dates."""
    readings = _time_readings([str(names[k]) for k in rest])
    order = (
        [k for _, k in sorted(zip(readings[0], rest, strict=True))] if len(readings) == 1 else rest
    )
    notes += ["The columns were put in the order of their names."] * (order != rest)
    return order


def from_columns(
    names: list[Any], columns: list[list[Any]], layout: Layout, notes: list[str]
) -> list[list[Any]]:
    """The sequences, with `None` for a missing value."""
    roles: dict[str, int] = {}
    for role, pattern in _ROLES.items():
        wanted = getattr(layout, role)
        if wanted is not None and wanted not in names:
            raise FormatError(
                f"There is no column {brief(wanted)}; the columns are {some(names, 12)}."
            )
        free = [
            k for k, name in enumerate(names) if name not in (layout.id, layout.time, layout.state)
        ]
        found = (
            [names.index(wanted)]
            if wanted is not None
            else [k for k in free if re.fullmatch(pattern, str(names[k]).lower())]
        )
        if len(found) > 1 and role == "id":
            raise FormatError(
                f"Each of {some([names[k] for k in found])} could be the id. Name one with --id "
                "(id=)."
            )
        if len(found) == 1 and len(names) > 1:
            roles[role] = found[0]
    rest = [k for k in range(len(names)) if k not in roles.values()]
    is_key = len(rest) > 1 and len(set(columns[rest[0]])) == len(columns[rest[0]]) > 1
    if is_key and (
        names[rest[0]] == ""
        or not set(columns[rest[0]]) & {v for k in rest[1:] for v in columns[k]}
    ):
        notes.append("The first column names the rows, and holds no states.")
        rest = rest[1:]
    if "state" not in roles and len(rest) > 1 and not layout.wide:
        first = columns[rest[0]]
        if len(first) > 20 and all(
            len(set(zip(first, columns[k], strict=True))) == len(set(first)) == len(set(columns[k]))
            for k in rest
        ):
            rest = [
                max(rest, key=lambda k: sum(not grid.is_number(str(v)) for v in set(columns[k])))
            ]
    if "state" not in roles and len(rest) == 1 and not layout.wide:
        roles["state"] = rest.pop()
    if "state" not in roles or layout.wide:
        if not (
            layout.wide
            or (
                layout.wide is None
                and "time" not in roles
                and _share_states([columns[k] for k in rest])
                and len(rest) > 2
            )
        ):
            raise FormatError(
                f"It is not clear which of {some(names, 12)} holds the states. Name the columns "
                "with "
                "--state, --id and --time, or pass --wide if each row is a sequence (in Python: "
                "state=, id=, time=, wide=True)."
            )
        notes.append("Each row was read as one sequence.")
        rest = _by_heading(names, rest, notes)
        return list(map(list, zip(*(columns[k] for k in rest), strict=True)))
    used = ", ".join(f"{role} {brief(names[k])}" for role, k in roles.items())
    notes += [
        f"Columns used: {used}." + f" Not used: {some([names[k] for k in rest])}." * bool(rest)
    ] * (len(names) > 1)
    states, groups = columns[roles["state"]], dict[Any, list[int]]()
    for k, key in enumerate(columns[roles["id"]] if "id" in roles else [0] * len(states)):
        if key is None:
            raise FormatError(f"Record {k + 1} has no {brief(names[roles['id']])}.")
        groups.setdefault(key, []).append(k)
    if len(groups) == len(states) > 1:
        raise FormatError(
            f"No two records share a {brief(names[roles['id']])}, so there is no transition to "
            "count."
        )
    order = list(groups.values())
    if "time" in roles:
        times = columns[roles["time"]]
        if "id" not in roles and rest and len(set(times)) < len(times):
            raise FormatError(
                "Times repeat, so there are several sequences. Name their column with --id "
                f"(id=): one of {some([names[k] for k in rest])}."
            )
        order = _in_time_order(order, times, names[roles["time"]], notes)
    if "id" not in roles and (ids := [names[k] for k in rest if _may_be_id(names[k], columns[k])]):
        notes.append(
            Doubt(
                f"All records were taken as one sequence. If {brief(ids[0])} tells sequences "
                "apart, name it with --id (id=)."
            )
        )
    return [[states[k] for k in group] for group in order]


def _has_header(rows: list[list[str]], layout: Layout) -> bool:
    first, later = [cell for cell in rows[0] if cell], {cell for row in rows[1:] for cell in row}
    if layout.header is not None:
        return layout.header
    named = {layout.id, layout.time, layout.state} & set(first)
    is_numbered = rows[0] == ["", *map(str, range(len(first)))]  # As pandas saves an array.
    if is_numbered or all(
        re.fullmatch("|".join(_ROLES.values()), c.lower()) and len(c) > 1 for c in first
    ):
        return not later & set(first) or is_numbered
    if named or (
        len(rows) > 1
        and any(
            cell not in later and re.fullmatch("|".join(_ROLES.values()), cell.lower())
            for cell in first
        )
    ):
        return True
    if len(first) == 1 == len(rows[0]):
        return (
            first[0] not in later
            and not grid.is_number(first[0])
            and (len(rows) > 10 or all(map(grid.is_number, later - {""})))
        )
    return len(rows) > 1 and len(set(first)) == len(first) and not later & set(first)


def _grid(source: Source) -> tuple[list[grid.Row], list[str]]:
    if detected(source) == "xlsx":
        from chains.formats.spreadsheets import from_sheet

        return from_sheet(source, lambda rows, notes: (rows, notes))
    rows = grid.split(source.text)
    spaced = all(set(line) & set(",;\t|") == set() for line in source.text[:5000].splitlines())
    widths = [len(row.filled) for row in rows if row.filled]
    if (
        spaced and 1 in widths[1:] and len(widths) > max(widths)
    ):  # One column, with spaces in names.
        rows = [grid.Row(row.line, [" ".join(row.filled)] if row.cells else []) for row in rows]
    return rows, []


def _observed(cells: list[str], missing: set[str]) -> list[str | None]:
    present = [cell for cell in set(cells) if cell.lower() not in missing]
    spelled = dict(zip(present, plain_numbers(present), strict=True))
    return list(map(spelled.get, cells))


def read(path: PathLike, layout: Layout, notes: list[str]) -> list[list[Any]]:
    given, notes[len(notes) :] = _grid(Source.open(path))
    rows = [
        row
        for row in grid.tidy(given)
        if not (row.cells[0].startswith("#") and len(row.filled) == 1)
    ]
    counts = Counter(len(row.filled) for row in rows)
    if sum(count for width, count in counts.items() if width > 1) > len(rows) / 2:
        known = {cell for row in rows if len(row.filled) > 1 for cell in row.filled}
        captions = [row.line for row in rows if len(row.filled) == 1 and row.filled[0] not in known]
        notes += [f"Skipped text outside the table, on lines {some(captions)}."] * bool(captions)
        rows = [row for row in rows if row.line not in captions]
    if not rows:
        raise FormatError("The file has no observations.")
    width = max(max(k for k, cell in enumerate(row.cells) if cell) + 1 for row in rows)
    if width == 1 and any(b.line == a.line + 1 for a, b in itertools.pairwise(rows)):
        # In one column, a blank line is how a missing value is saved.
        blank = [row for row in given if not row.filled and rows[0].line < row.line < rows[-1].line]
        notes += [
            f"Blank lines were taken as missing values: {some([row.line for row in blank])}."
        ] * bool(blank)
        rows = sorted(rows + blank)
    cells = [[row.cell(k) for k in range(width)] for row in rows]
    names: list[Any] = [str(k + 1) for k in range(width)]  # With no header, they go by number.
    if _has_header(cells, layout):
        names = cells.pop(0)
        notes += [f"Line {rows[0].line} was taken as a header."] * (width == 1)
    elif width == 1 and [cells[0]] == [row for row in cells if row == cells[0]]:
        notes.append(
            f"{brief(cells[0][0])} on line {rows[0].line} was taken as a state, not a header."
        )
    if not cells:
        raise FormatError("The file has a header, but no observations.")
    missing = grid.MISSING | {"", "."} | (set() if any("+" in row for row in cells) else {"-"})
    columns = [_observed([row[k] for row in cells], missing) for k in range(width)]
    if len(cells) == 1:
        layout = Layout(layout.id, wide=True)
    sequences = from_columns(names, columns, layout, notes)
    alike = look_alikes(dict.fromkeys(itertools.chain.from_iterable(sequences)))
    notes += [Doubt(alike)] * bool(alike)
    return sequences
