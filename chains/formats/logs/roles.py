"""The role of each column: first what the arguments say, and then what its heading says."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from chains._support.display import brief, some
from chains.coercion import headings
from chains.errors import FormatError
from chains.formats import numerals
from chains.formats.logs.table import MISSING, Column, Layout, Table
from chains.formats.notes import argument
from chains.formats.request import Request
from chains.typing import Array, Indices

ARGUMENTS = ("id", "time", "state", "source", "target", "weight", "ignore")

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


def is_headed(heading: Hashable, role: str) -> bool:
    """Whether the heading alone gives a column this role."""
    return _HEADINGS[role].fullmatch(" ".join(headings.words(heading))) is not None


def names_of(columns: list[Column]) -> str:
    return some([column.name for column in columns], 12)


def to_ignore(columns: list[Column]) -> str:
    """The argument that sets these columns aside, ready to be pasted."""
    return f"--ignore (ignore=[{names_of(columns)}])"


@dataclass
class Roles:
    """The columns that have each role, and those that are still `free`."""

    table: Table
    layout: Layout
    free: list[Column]
    given: dict[str, list[Column]] = field(default_factory=dict)

    @classmethod
    def from_arguments(cls, table: Table, layout: Layout) -> "Roles":
        roles = cls(table, layout, list(table.columns))
        for role in ARGUMENTS:
            columns = [roles._column(name, role) for name in layout.columns(role)]
            if len(columns) > 1 and role not in ("id", "time", "ignore"):
                raise FormatError(f"{argument(role)} takes one column, not {names_of(columns)}.")
            roles.give(role, *columns)
        return roles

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

    def __getitem__(self, role: str) -> list[Column]:
        return self.given.get(role, [])

    def give(self, role: str, *columns: Column) -> None:
        self.given[role] = [*self[role], *columns]
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]

    def headed(self, role: str) -> list[Column]:
        return [column for column in self.free if is_headed(column.name, role)]

    def saying(self, vocabulary: set[str]) -> list[Column]:
        return [column for column in self.free if headings.says(column.name, vocabulary)]

    def summary(self) -> str:
        """The note that accounts for every column."""
        shown = (*ARGUMENTS[:-1], "half day")
        used = [f"{role} {names_of(self[role])}" for role in shown if self[role]]
        note = f"Columns used: {', '.join(used)}."
        unused = self["ignore"] + self.free
        return f"{note} Not used: {names_of(unused)}." if unused else note

    def weights(self) -> Array | None:
        """The number in the weight column of each record."""
        if not self["weight"]:
            return None
        column = self["weight"][0]
        require_full(column, "it is not known how often it counts")

        def place(code: int) -> str:
            return f"Record {np.argmax(column.codes == code) + 1}, column {brief(column.name)}"

        is_text = all(isinstance(value, str) for value in column.values)
        decimal = self.layout.decimal if is_text else "."
        cells = [numerals.ungrouped(str(value), decimal) for value in column.values]
        numbers = numerals.table_numbers(cells, place, Request(decimal=decimal))
        return numbers.astype(float)[column.codes]


def require_full(column: Column, consequence: str) -> None:
    if not column.is_full:
        record = np.argmax(column.codes == MISSING) + 1
        raise FormatError(f"Record {record} has no {brief(column.name)}, so {consequence}.")


def joint_codes(first: Indices, second: Indices) -> Indices:
    """A number from 0 for each distinct pair of codes."""
    return np.unique(first * (second.max() + 2) + second, return_inverse=True)[1]
