"""Reading a chain from a file."""

import importlib
import re
from typing import Any

from chains.chain import Chain
from chains.coercion import scalars
from chains.errors import ChainError, FormatError
from chains.formats.draft import Repairs, finish
from chains.formats.source import PathLike, Source

# The module that reads and writes each format, which is imported when it is needed.
FORMATS = {
    "csv": "tables",
    "tsv": "tables",
    "txt": "tables",
    "xlsx": "spreadsheets",
    "mtx": "matrix_market",
    "npy": "arrays",
    "npz": "arrays",
    "tra": "explicit",
    "drn": "drn",
    "json": "documents",
    "dot": "dot",
}
_OPENINGS = {
    "mtx": r"%%MatrixMarket",
    "json": r"[\[{]\s*[\[\]{}\"]",
    "drn": r"(//.*\n\s*)*@type",
    "tra": r"#\s*Transitions|(dtmc|ctmc|mdp|ma|pomdp)\s*\n",
    "dot": r"digraph\b",
}


def module_of(format: str) -> Any:
    scalars.option(format, "format", FORMATS)
    return importlib.import_module(f"chains.formats.{FORMATS[format]}")


def detected(source: Source) -> str:
    """The content decides where it can, and otherwise the name."""
    if source.data.startswith(b"\x93NUMPY"):
        return "npy"
    if source.data.startswith(b"PK\x03\x04"):
        return "npz" if any(n.endswith(".npy") for n in source.zipped().namelist()) else "xlsx"
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError("This is an old Excel file. Save it as .xlsx or .csv.")
    head = source.data[:4096].decode("ascii", "ignore").replace("\0", "").lstrip()
    for format, opening in _OPENINGS.items():
        if re.match(opening, head, re.IGNORECASE):
            return format
    suffix = source.path.suffix[1:].lower() if source.path else ""
    return (
        suffix
        if suffix in FORMATS
        else "tra"
        if re.match(r"\d+ \d+\s*\n\d+ \S+ \S", head)
        else "csv"
    )


def load(
    path: PathLike, format: str | None, arithmetic: str | None, repairs: Repairs
) -> tuple[Chain, list[str]]:
    """The chain, and notes on what was skipped or changed."""
    try:
        source = Source.open(path)
        draft = module_of(format or detected(source)).read(
            source, arithmetic in ("exact", "symbolic")
        )
        return finish(draft, arithmetic, repairs), draft.notes
    except ChainError as error:
        raise type(error)(f"{path}: {error}") from None


def read(
    path: PathLike,
    *,
    format: str | None = None,
    arithmetic: str | None = None,
    normalize: bool = False,
    transpose: bool = False,
    drop: Any = (),
    absorbing: Any = (),
) -> Chain:
    """The chain in a file. It is exact if the file has fractions, and float otherwise.

    The format is found from the content and the name; docs/formats.md lists them.

    Nothing is repaired unless asked for: `transpose` takes columns as the "from" states, `drop`
    removes states, `absorbing` makes states stay put, and `normalize` rescales each row.

    >>> print(*chains.stationary(read("examples/nonreversible.csv")))
    1/2 1/3 1/6
    """
    return load(path, format, arithmetic, Repairs(transpose, drop, absorbing, normalize))[0]
