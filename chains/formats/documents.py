"""JSON: our own format, which loses nothing, and the plain shapes that other programs write."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from chains._support import options
from chains._support.display import brief
from chains.chain import Chain
from chains.coercion import scalars
from chains.errors import FormatError
from chains.formats import diagnosis, explicit, numerals, tables, triples
from chains.formats.draft import Draft, checked_size
from chains.formats.grid import Row, is_number
from chains.formats.names import guarded
from chains.formats.notes import Doubt
from chains.formats.request import Request
from chains.formats.source import Source, damaged
from chains.spaces import Listed, Product, Space
from chains.storage.floats import FloatStorage
from chains.storage.sparse import SparseStorage

_NAME, _VERSION = "exact-chains", 1
_MOST_DEPTH = 50


class _Decimal(str):
    """The text of a JSON number that is not whole."""


def _encoded(state: Any, depth: int = 0) -> Any:
    state = state.item() if isinstance(state, np.generic) else state
    if depth > _MOST_DEPTH:
        raise FormatError(f"A state is nested more deeply than the limit of {_MOST_DEPTH}.")
    is_finite = type(state) is float and math.isfinite(state)
    if state is None or type(state) in (str, int, bool) or is_finite:
        return state
    if isinstance(state, tuple):
        return [_encoded(part, depth + 1) for part in state]
    if isinstance(state, frozenset):
        return {"set": sorted((_encoded(part, depth + 1) for part in state), key=json.dumps)}
    if isinstance(state, Fraction):
        return {"fraction": str(state)}
    raise FormatError(
        f"The state {brief(state)} cannot be stored. Use strings, numbers, tuples and frozensets."
    )


def _decoded(value: Any, depth: int = 0) -> Any:
    if depth > _MOST_DEPTH:
        raise FormatError(f"A state is nested more deeply than the limit of {_MOST_DEPTH}.")
    if isinstance(value, list):
        return tuple(_decoded(part, depth + 1) for part in value)
    if isinstance(value, dict) and "set" in value:
        return frozenset(_decoded(value["set"], depth))
    if isinstance(value, dict):
        return scalars.parse(value["fraction"])
    return float(value) if isinstance(value, _Decimal) else value


def _whole_numbers(values: Any) -> Any:
    if not isinstance(values, list) or not {int}.issuperset(map(type, values)):
        raise FormatError("A list of positions holds something other than whole numbers.")
    return np.array(values, dtype=np.int64)


def _read_ours(document: dict[str, Any]) -> Draft:
    if document.get("version") != _VERSION:
        raise FormatError(
            f"The file has format version {brief(document.get('version'))}, and this release reads "
            f"version {_VERSION}. If the file is newer, upgrade exact-chains."
        )
    for key in ("arithmetic", "size", "rows", "columns", "values"):
        if key not in document:
            raise FormatError(f"The key {key!r} is missing.")
    rows, columns = _whole_numbers(document["rows"]), _whole_numbers(document["columns"])
    size = checked_size(int(document["size"]), len(rows))
    triples.require_within(size, 0, rows, columns)
    options.option(document["arithmetic"], "arithmetic", ("float", "exact"))
    is_exact = document["arithmetic"] == "exact"
    values = numerals.numbers(list(map(str, document["values"])), lambda k: f"value {k}", is_exact)
    for count in (len(columns), len(values)):
        triples.require_count(len(rows), count, "entries")
    draft = Draft(size, rows, columns, values, single=document.get("precision") == "single")
    # A few bytes must not be able to ask for a huge dense matrix.
    is_dense = document.get("storage") == "dense" and size**2 <= 25e6 + 100 * len(rows)
    draft.storage = "dense" if is_dense else "sparse" if "storage" in document else None
    states = document.get("states")
    if isinstance(states, dict):
        draft.states = Product([tuple(map(_decoded, domain)) for domain in states["product"]])
    elif states is not None:
        draft.states = Listed.checked(map(_decoded, states))
    if draft.states is not None:
        triples.require_count(size, min(draft.states.size, 10**18), "states")
    labels = {name: _whole_numbers(members) for name, members in document.get("labels", {}).items()}
    draft.labels = explicit.label_indices(labels, size)
    return draft


def _name(value: Any) -> str:
    """A cell that is a name if it is text, and may be a number otherwise."""
    return guarded(value) if isinstance(value, str) and not is_number(value) else str(value)


def _named_matrix(document: dict[str, Any]) -> list[list[Any]] | None:
    """An object with the rows under one key and names under another, as pandas' "split" has."""
    lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
    tables = [rows for rows in lists.values() if all(isinstance(row, list) for row in rows)]
    if len(tables) != 1:
        return None
    across, down = (
        [guarded(str(name)) for name in next((lists[key] for key in keys if key in lists), [])]
        for keys in (("columns", "states", "names"), ("index", "states", "names", "columns"))
    )
    if not across:
        return tables[0]
    triples.require_count(len(down), len(tables[0]), "rows")
    return [["state", *across], *([name, *row] for name, row in zip(down, tables[0], strict=True))]


def _as_grid(document: Any) -> tuple[list[list[Any]], str | None]:
    """PyDTMC's list of transitions, a dict of dicts, or rows; and the shape, if that is clear."""
    if isinstance(document, dict) and all(isinstance(row, dict) for row in document.values()):
        edges = ([guarded(x), guarded(y), p] for x, row in document.items() for y, p in row.items())
        return [["from", "to", "probability"], *edges], "edges"
    if isinstance(document, dict) and (rows := _named_matrix(document)):
        return rows, "matrix"
    if isinstance(document, list) and document and all(isinstance(item, dict) for item in document):
        keys = list(document[0])
        return [keys, *([_name(item.get(key)) for key in keys] for item in document)], None
    if isinstance(document, list) and all(isinstance(row, list) for row in document):
        return document, None
    raise FormatError(
        "The JSON is not a chain: expected our own format, a list of rows or of transitions, a "
        'dict of dicts, or {"states": ..., "matrix": ...}.'
    )


def is_json(text: str) -> bool:
    """Whether text in square brackets is rows in JSON, and not as NumPy or MATLAB prints them."""
    try:
        return all(isinstance(row, list) for row in json.loads(text))
    except (ValueError, RecursionError):
        return False


def _may_be_by_columns(document: Any, text: str, draft: Draft) -> bool:
    """Whether this may be from `DataFrame.to_json`, whose outer keys are the columns."""
    if not isinstance(document, dict) or '":{"' not in text or draft.is_symmetric():
        return False
    if not all(
        isinstance(row, dict) and row.keys() == document.keys() for row in document.values()
    ):
        return False
    by_rows, by_columns = (diagnosis.are_laws(draft.sums(k)) for k in (draft.rows, draft.columns))
    return by_columns or not by_rows


def read(source: Source, request: Request) -> Draft:
    with damaged("JSON"):
        try:
            # Decimals stay text, so that one too small for a float is noticed.
            document = json.loads(source.text, parse_float=_Decimal)
        except RecursionError:
            raise FormatError("The JSON is nested too deeply to be a chain.") from None
        if isinstance(document, dict) and document.get("format") == _NAME:
            return _read_ours(document)
        cells, shape = _as_grid(document)
        rows = [Row(k, list(map(str, row))) for k, row in enumerate(cells, 1)]
    try:
        draft = tables.from_rows(rows, replace(request, shape=shape or request.shape, decimal="."))
    except FormatError as error:
        raise FormatError(f"as a table: {error}") from None
    draft.lines = {}
    if not request.rows_are_sources and _may_be_by_columns(document, source.text, draft):
        draft.notes.append(
            Doubt(
                'The outer keys were taken as the "from" states, but pandas saves a frame by '
                "columns. If it did, pass --transpose (transpose=True). If not, say so with "
                '--source rows (source="rows").'
            )
        )
    return draft


def _encoded_states(states: Space) -> Any:
    if isinstance(states, Product):
        return {"product": [list(map(_encoded, domain)) for domain in states.domains]}
    return list(map(_encoded, states))


def write(chain: Chain) -> bytes:
    storage = chain.storage
    rows, columns, values = storage.entries
    if isinstance(storage, FloatStorage) and storage.underflowed:
        raise FormatError(
            "Some entries of this chain have underflowed, and would be read back as exact. Write "
            "the chains that it was made from."
        )
    labels = {name: sorted(map(chain.index, members)) for name, members in chain.labels.items()}
    document = {
        "format": _NAME,
        "version": _VERSION,
        "arithmetic": chain.arithmetic,
        "precision": "single" if storage.single else "full",
        "storage": "sparse" if isinstance(storage, SparseStorage) else "dense",
        "size": len(chain),
        "states": _encoded_states(chain.states) if chain.is_named else None,
        "labels": labels,
        "rows": rows.tolist(),
        "columns": columns.tolist(),
        "values": values.tolist() if chain.arithmetic == "float" else numerals.texts(chain),
    }
    lines = ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in document.items())
    return f"{{\n{lines}\n}}\n".encode()
