"""From a table to its sequences, by the first shape that its arguments and headings allow."""

from chains._support.display import brief
from chains.errors import FormatError
from chains.formats.logs import long, rows, wide
from chains.formats.logs.roles import Roles, names_of
from chains.formats.logs.table import Layout, Sequences, Table, note_marks


def _by_shape(roles: Roles) -> Sequences:
    if not roles.layout.wide and not roles["state"] and not roles["source"]:
        wide.refuse_a_matrix(roles)
    if rows.find_ends(roles):
        return rows.read_moves(roles)
    if rows.find_paths(roles):
        return rows.read_paths(roles)
    if wide.find_states(roles):
        return wide.read(roles)
    if rows.find_numbered_ends(roles):
        return rows.read_moves(roles)
    return long.read(roles)


def sequences(table: Table, layout: Layout, notes: list[str]) -> Sequences:
    """The sequences in a table. What was done with each column is added to `notes`."""
    if not table.columns or not len(table.columns[0]):
        raise FormatError("The table has no observations.")
    roles = Roles(table, layout, notes)
    if not roles.free and not roles["state"] and not roles["source"]:
        raise FormatError(f"No column is left for the states among {names_of(table.columns)}.")
    found = _by_shape(roles)
    for value in found.values:
        if isinstance(value, str) and "\n" in value and value not in layout.declared:
            raise FormatError(f"The state {brief(value)} spans several lines. Check the quotes.")
    note_marks(roles["state"] + roles["source"] + roles["target"], notes, table.is_frame)
    return found
