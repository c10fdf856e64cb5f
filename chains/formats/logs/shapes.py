"""From a table to its sequences, by the first shape that its arguments and headings allow."""

from chains._support.display import brief, some
from chains.errors import FormatError
from chains.formats.logs import long, rows
from chains.formats.logs.roles import Roles, names_of
from chains.formats.logs.table import Layout, Sequences, Table
from chains.formats.notes import Doubt

_PLAINLY_MISSING = {"na", "nan", "n/a", "#n/a"}


def _by_shape(roles: Roles, notes: list[str]) -> Sequences:
    wide = roles.layout.wide
    if not wide and not roles["state"] and not roles["source"]:
        rows.refuse_a_matrix(roles)
    if rows.find_ends(roles):
        return rows.read_moves(roles, notes)
    if rows.find_paths(roles):
        return rows.read_paths(roles, notes)
    if wide is not False and not roles["state"] and rows.find_wide(roles):
        return rows.read_wide(roles, notes)
    if rows.find_numbered_ends(roles):
        return rows.read_moves(roles, notes)
    if not roles["state"]:
        state = long.state_column(roles)
        if state is None:
            raise FormatError(
                f"It is not clear which of {names_of(roles.table.columns)} holds the states. Name "
                "the columns with --state, --id and --time, or those of a move with --source, "
                "--target and --weight, or pass --wide if each row is a sequence (in Python: "
                "state=, id=, time=, source=, target=, weight=, wide=True)."
            )
        roles.give("state", state)
    return long.read(roles, notes)


def sequences(table: Table, layout: Layout, notes: list[str]) -> Sequences:
    """The sequences in a table. What was done with each column is added to `notes`."""
    if not table.columns or not len(table.columns[0]):
        raise FormatError("The table has no observations.")
    roles = Roles.from_arguments(table, layout)
    if not roles.free and not roles["state"] and not roles["source"]:
        raise FormatError(f"No column is left for the states among {names_of(table.columns)}.")
    found = _by_shape(roles, notes)
    for value in found.values:
        if isinstance(value, str) and "\n" in value and value not in layout.declared:
            raise FormatError(f"The state {brief(value)} spans several lines. Check the quotes.")
    columns = roles["state"] + roles["source"] + roles["target"]
    if marks := sorted({mark for column in columns for mark in column.marks}):
        note = f"{some(marks)} marks a missing value. If it is a state, list it in states=."
        # A frame has missing values of its own, so other text in it is more likely meant.
        is_doubtful = table.is_frame and not _PLAINLY_MISSING.issuperset(map(str.lower, marks))
        notes.append(Doubt(note) if is_doubtful else note)
    return found
