"""JSON: our own format, which loses nothing, and the plain shapes that other programs write."""

import json
import math
from fractions import Fraction
from typing import Any

import numpy as np

from chains.chain import Chain
from chains.coercion import scalars
from chains.errors import FormatError
from chains.formats import explicit, numerals, tables, triples
from chains.formats.draft import Draft, checked_size
from chains.formats.grid import Row, is_number
from chains.formats.names import guarded
from chains.formats.source import Source, damaged
from chains.solvers.sparse import SparseStorage
from chains.spaces import Listed, Product, brief

NAME, VERSION = "exact-chains", 1
MOST_DEPTH = 50


def _encoded(state: Any, depth: int = 0) -> Any:
    state = state.item() if isinstance(state, np.generic) else state
    if depth > MOST_DEPTH:
        raise FormatError(f"A state is nested more deeply than the limit of {MOST_DEPTH}.")
    if (
        state is None
        or type(state) in (str, int, bool)
        or (type(state) is float and math.isfinite(state))
    ):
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
    if depth > MOST_DEPTH:
        raise FormatError(f"A state is nested more deeply than the limit of {MOST_DEPTH}.")
    if isinstance(value, list):
        return tuple(_decoded(part, depth + 1) for part in value)
    if isinstance(value, dict):
        return (
            frozenset(_decoded(value["set"], depth))
            if "set" in value
            else scalars.parse(value["fraction"])
        )
    return value


def _whole_numbers(values: Any) -> Any:
    if not isinstance(values, list) or not {int}.issuperset(map(type, values)):
        raise FormatError("A list of positions holds something other than whole numbers.")
    return np.array(values, dtype=np.int64)


def _own(document: dict[str, Any], exact: bool) -> Draft:
    if document.get("version") != VERSION:
        raise FormatError(
            f"The file has format version {brief(document.get('version'))}, and this release reads "
            f"version {VERSION}. Upgrade exact-chains."
        )
    rows, columns = _whole_numbers(document["rows"]), _whole_numbers(document["columns"])
    size = checked_size(int(document["size"]), len(rows))
    triples.require_within(size, 0, rows, columns)
    is_exact = document["arithmetic"] == "exact"
    values = numerals.numbers(list(map(str, document["values"])), lambda k: f"value {k}", is_exact)
    for count in (len(columns), len(values)):
        triples.require_count(len(rows), count, "entries")
    draft = Draft(size, rows, columns, values, single=document.get("precision") == "single")
    if document.get("storage") == "sparse" or size <= 20_000:
        draft.storage = document.get("storage")
    states = document.get("states")
    if isinstance(states, dict):
        draft.states = Product(_decoded(states["product"], -2))
    elif states is not None:
        draft.states = Listed.checked(_decoded(states, -1))
    if draft.states is not None:
        triples.require_count(size, min(draft.states.size, 10**18), "states")
    labels = {name: _whole_numbers(members) for name, members in document.get("labels", {}).items()}
    draft.labels = explicit.label_indices(labels, size)
    return draft


def _as_grid(document: Any) -> list[list[Any]]:
    """PyDTMC's list of transitions, a dict of dicts, or a list of rows."""
    if isinstance(document, dict) and all(isinstance(row, dict) for row in document.values()):
        edges = ([guarded(x), guarded(y), p] for x, row in document.items() for y, p in row.items())
        return [["from", "to", "probability"], *edges]
    if isinstance(document, list) and document and all(isinstance(item, dict) for item in document):
        keys = list(document[0])
        return [
            keys,
            *(
                [
                    guarded(v) if isinstance(v, str) and not is_number(v) else v
                    for v in map(item.get, keys)
                ]
                for item in document
            ),
        ]
    if isinstance(document, list) and all(isinstance(row, list) for row in document):
        return document
    raise FormatError(
        "The JSON is not a chain: expected our own format, a list of rows or of transitions, or "
        "a dict of dicts."
    )


def read(source: Source, exact: bool) -> Draft:
    with damaged("JSON"):
        try:
            # Decimals stay text, so that one too small for a float is noticed.
            is_own = NAME in source.text[:200]
            document = json.loads(source.text, parse_float=float if is_own else str)
        except RecursionError:
            raise FormatError("The JSON is nested too deeply to be a chain.") from None
        if isinstance(document, dict) and document.get("format") == NAME:
            return _own(document if is_own else json.loads(source.text), exact)
        rows = [Row(k, list(map(str, cells))) for k, cells in enumerate(_as_grid(document))]
    return tables.from_rows(rows, exact)


def write(chain: Chain) -> bytes:
    storage, states = chain.storage, chain.states
    rows, columns, values = storage.entries
    if getattr(storage, "blurred", False):
        raise FormatError(
            "Some entries of this chain have underflowed, and would be read back as exact."
        )
    document = {
        "format": NAME,
        "version": VERSION,
        "arithmetic": chain.arithmetic,
        "precision": "single" if getattr(storage, "single", False) else "full",
        "storage": "sparse" if isinstance(storage, SparseStorage) else "dense",
        "size": len(chain),
        "states": None
        if not chain.is_named
        else {"product": _encoded(states.domains, -2)}
        if isinstance(states, Product)
        else _encoded(states, -1),
        "labels": {
            name: sorted(map(chain.index, members)) for name, members in chain.labels.items()
        },
        "rows": rows.tolist(),
        "columns": columns.tolist(),
        "values": values.tolist() if chain.arithmetic == "float" else numerals.texts(chain),
    }
    return (
        "{\n"
        + ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in document.items())
        + "\n}\n"
    ).encode()
