"""Every form in which a table of counts may be given."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from chains._support.display import brief
from chains.arithmetic import arithmetics
from chains.coercion import frames, scalars
from chains.errors import InvalidArgumentError
from chains.fitting.counting import Counts, placed, tallied
from chains.formats.draft import Draft
from chains.formats.notes import Doubt
from chains.formats.request import Request
from chains.spaces import Listed, Space

_FORMS = "Give a square matrix, a dict of dicts, a dict by (from, to), a frame or a file's path."


def _from_mapping(table: Mapping[Any, Any]) -> Draft:
    if all(isinstance(row, Mapping) for row in table.values()):
        listed = list(table)
        moves = {(x, y): count for x, row in table.items() for y, count in row.items()}
    elif all(isinstance(key, tuple) and len(key) == 2 for key in table):
        listed, moves = [source for source, _ in table], dict(table)
    else:
        raise InvalidArgumentError(f"{brief(table)} is not a table of counts. {_FORMS}")
    pairs = list(moves)
    states = Listed.checked(dict.fromkeys(listed + [target for _, target in pairs]))
    rows, columns = (np.array([states.index(pair[k]) for pair in pairs], int) for k in (0, 1))
    values = scalars.collect(moves.values(), lambda k: f"The count of {brief(pairs[k])}")
    return Draft(len(states), rows, columns, values, states)


def _from_matrix(table: Any, states: Space | None) -> Draft:
    if not sparse.issparse(table) and not isinstance(table, np.ndarray):
        table = np.array(table, dtype=object)
    if table.ndim != 2 or table.shape[0] != table.shape[1]:
        raise InvalidArgumentError(f"The table of counts has shape {table.shape}. {_FORMS}")
    size = table.shape[0]
    if not sparse.issparse(table):
        cells = (table if np.ma.is_masked(table) else np.asarray(table)).ravel()
        values = scalars.collect(cells, lambda k: f"row {k // size}, column {k % size}")
        table = arithmetics.of(values).floats(values).reshape(size, size)
    listed = sparse.coo_array(table)
    return Draft(size, listed.row, listed.col, listed.data.astype(float), states)


def in_memory(table: Any, request: Request) -> Draft:
    states, sign_of_transpose = None, None
    if frames.is_frame(table):
        table, states, sign_of_transpose = frames.contents(table, None)
    if isinstance(table, Mapping):
        return _from_mapping(table)
    draft = _from_matrix(table, states)
    if sign_of_transpose is not None and not request.rows_are_sources:
        note = (
            f'{sign_of_transpose} The rows were taken as the "from" states. If they are '
            'not, pass the transpose. If they are, say so with fit_counts(source="rows").'
        )
        draft.notes.append(Doubt(note))
    return draft


def counts_in(draft: Draft, space: Space | None) -> Counts:
    """The checked counts. `space` names the states of a bare matrix, and orders any others."""
    values = arithmetics.of(draft.values).floats(draft.values)
    if len(bad := np.flatnonzero(~((values >= 0) & (values < np.inf)))):
        source, target = (draft.name(int(ends[bad[0]])) for ends in (draft.rows, draft.columns))
        raise InvalidArgumentError(
            f"The count of {brief(source)} → {brief(target)} is {values[bad[0]]}; it must be "
            "finite, and not negative."
        )
    if not values.any():
        raise InvalidArgumentError("There is no transition to count: every count is zero.")
    is_whole = (values == np.floor(values)).all() and values.sum() < scalars.FLOAT_INTEGERS
    values = values.astype(int if is_whole else float)
    table = tallied(draft.rows, draft.columns, values, draft.size)
    table.eliminate_zeros()
    if draft.states is not None:
        return placed(table, list(draft.states), space)
    if space is not None and space.size != draft.size:
        raise InvalidArgumentError(
            f"The table has {draft.size} rows, and {space.size} states were named. Give one state "
            "for each row."
        )
    return Counts(table, space)
