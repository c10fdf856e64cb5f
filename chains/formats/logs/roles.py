"""The role of each column: first what the arguments say, and then what its heading says."""

import re
from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from chains._support.display import brief, some
from chains.coercion import headings
from chains.errors import FormatError
from chains.formats import numerals
from chains.formats.logs.table import ROLES, Column, Layout, Table
from chains.formats.notes import argument
from chains.formats.request import Request
from chains.typing import Array

# A heading that is one of these settles its column's role.
_SUBJECTS = "subject|patient|person|user|customer|firm|company|unit"
_HEADINGS = {
    "id": re.compile(rf"id|.+ id|({_SUBJECTS})(id)?|seq(uence)?|run"),
    "time": re.compile(
        r"(t|ts|time[a-z]*|date[a-z]*|year|quarter|month|week|day|hour|minute|second|period|step"
        r"|visit|wave)( (no|nr|num|number|index|point|stamp|s|ms|sec|seconds|days|years|utc))?"
    ),
    "state": re.compile("|".join([*sorted(headings.STATE_WORDS), "value", "x"])),
}
# A heading with one of these words in it only suggests the role.
ID_WORDS = {
    *_SUBJECTS.split("|"),
    *("id", "subj", "session", "case", "visitor", "client", "account", "participant", "trajectory"),
    *("individual", "episode", "replica", "journey", "pid", "uid", "uuid", "trial", "replicate"),
}
TIME_WORDS = {
    *("t", "ts", "time", "timestamp", "date", "datetime", "at", "epoch", "year", "quarter"),
    *("month", "week", "day", "period", "step", "visit", "wave", "age", "order", "start", "when"),
    *("round", "cycle", "frame", "elapsed", "position", "iteration", "years", "months", "days"),
    *("hours", "minutes", "seconds"),
}


def is_headed(heading: Hashable, *roles: str) -> bool:
    """Whether the heading alone gives a column one of these roles."""
    return any(_HEADINGS[role].fullmatch(" ".join(headings.words(heading))) for role in roles)


def names_of(columns: list[Column]) -> str:
    return some([column.name for column in columns], 12)


def to_ignore(columns: list[Column]) -> str:
    """The argument that sets these columns aside, ready to be pasted."""
    return f"--ignore (ignore=[{names_of(columns)}])"


def left_over(columns: list[Column], could: str, role: str) -> FormatError:
    """The refusal of columns that have no role, and would change the answer in this one."""
    return FormatError(
        f"{names_of(columns)} could {could}. If so, name it with {argument(role)}. If not, pass "
        f"{to_ignore(columns)}."
    )


class Roles(defaultdict[str, list[Column]]):
    """The columns that have each role. The others are `free`. `notes` say what was done."""

    def __init__(self, table: Table, layout: Layout, notes: list[str]) -> None:
        super().__init__(list)
        self.table, self.layout, self.notes, self.free = table, layout, notes, list(table.columns)
        for role in ROLES:
            columns = [self._column(name, role) for name in layout.columns(role)]
            if len(columns) > 1 and role not in ("id", "time", "ignore"):
                raise FormatError(f"{argument(role)} takes one column, not {names_of(columns)}.")
            self.give(role, *columns)

    def _column(self, name: Hashable, role: str) -> Column:
        found = [column for column in self.table.columns if str(column.name) == str(name)]
        if not found:
            raise FormatError(
                f"There is no column {brief(name)}; the columns are {names_of(self.table.columns)}."
            )
        if len(found) > 1:
            raise FormatError(f"{len(found)} columns are called {brief(name)}. Rename them.")
        if found[0] not in self.free:
            raise FormatError(f"{brief(name)} is given two roles; one is {argument(role)}.")
        return found[0]

    def give(self, role: str, *columns: Column) -> None:
        self[role] = [*self[role], *columns]
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]

    def headed(self, *roles: str) -> list[Column]:
        return [column for column in self.free if is_headed(column.name, *roles)]

    def saying(self, vocabulary: set[str]) -> list[Column]:
        return [column for column in self.free if column.says(vocabulary)]

    def headed_as_weights(self) -> list[Column]:
        vocabulary = headings.COUNT_WORDS | headings.CHANCE_WORDS
        return [column for column in self.saying(vocabulary) if column.has_numbers]

    def note_columns(self) -> None:
        """Add the note that accounts for every column, if there are several."""
        shown = (*ROLES[:-1], "half day")
        used = ", ".join(f"{role} {names_of(self[role])}" for role in shown if self[role])
        unused = self["ignore"] + self.free
        rest = f" Not used: {names_of(unused)}." if unused else ""
        if len(self.table.columns) > 1:
            self.notes.append(f"Columns used: {used}.{rest}")

    def weights(self) -> Array | None:
        """The number in the weight column of each record."""
        if not self["weight"]:
            return None
        column = self["weight"][0]
        column.require_full("it is not known how often it counts")

        def place(code: int) -> str:
            return f"Record {np.argmax(column.codes == code) + 1}, column {brief(column.name)}"

        is_text = all(isinstance(value, str) for value in column.values)
        decimal = self.layout.decimal if is_text else "."
        cells = [numerals.ungrouped(str(value), decimal) for value in column.values]
        numbers = numerals.table_numbers(cells, place, Request(decimal=decimal))
        return numbers.astype(float)[column.codes]
