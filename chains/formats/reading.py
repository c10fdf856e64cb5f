"""Reading a chain from a file."""

import importlib
import re
from typing import Any

from chains._support import options
from chains.chain import Chain
from chains.errors import ChainError, FormatError
from chains.formats import grid
from chains.formats.draft import Repairs, finish, warn_of_doubts
from chains.formats.source import PathLike, Source, described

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
# A table's shape may be given in place of its format.
SHAPES = ("matrix", "edges")
_OPENINGS = {
    "mtx": r"%%MatrixMarket",
    "json": r"[\[{]\s*[\[\]{}\"]",
    "drn": r"(//.*\n\s*)*@type",
    "tra": r"#\s*Transitions|(dtmc|ctmc|mdp|ma|pomdp)\s*\n",
    "dot": r"digraph\b",
}


def module_of(format: str) -> Any:
    return importlib.import_module(f"chains.formats.{FORMATS[format]}")


def detected(source: Source) -> str:
    """The content decides where it can, and otherwise the name."""
    if not source.data:
        raise FormatError("The file is empty.")
    if source.data.startswith(b"\x93NUMPY"):
        return "npy"
    if source.data.startswith(b"PK\x03\x04"):
        return "npz" if any(n.endswith(".npy") for n in source.zipped().namelist()) else "xlsx"
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError("This is an old Excel file. Save it as .xlsx or .csv.")
    head = source.data[:4096].decode("ascii", "ignore").replace("\0", "").lstrip()
    if grid.BRACKETED.fullmatch(head + "]"):
        return "txt" if grid.BRACKETED.fullmatch(source.text) else "json"
    for format, opening in _OPENINGS.items():
        if re.match(opening, head, re.IGNORECASE):
            return format
    suffix = source.path.suffix[1:].lower() if source.path else ""
    if suffix in FORMATS:
        return suffix
    is_prism = re.match(r"(\d+) \d+\s*\n(\d+ \d+ \S+|\d+ \S+:\d)", head)
    return "tra" if is_prism and suffix not in ("dat", "prn", "tab") else "csv"


def load(
    path: PathLike,
    format: str | None,
    arithmetic: str | None,
    repairs: Repairs,
    sheet: str | None = None,
) -> tuple[Chain, list[str]]:
    """The chain, and notes on what was skipped or changed."""
    if format is not None:
        options.option(format, "format", [*FORMATS, *SHAPES])
    try:
        source, exact = Source.open(path), arithmetic in ("exact", "symbolic")
        source.sheet = sheet
        if format in SHAPES:
            table = "xlsx" if detected(source) == "xlsx" else "csv"
            draft = module_of(table).read(source, exact, format)
        else:
            draft = module_of(format or detected(source)).read(source, exact)
        return finish(draft, arithmetic, repairs), draft.notes
    except ChainError as error:
        raise type(error)(f"{described(path)}: {error}") from None


def read(
    path: PathLike,
    *,
    format: str | None = None,
    arithmetic: str | None = None,
    normalize: bool = False,
    transpose: bool = False,
    drop: Any = (),
    absorbing: Any = (),
    sheet: str | None = None,
) -> Chain:
    """The chain in a file. It is exact if the file has fractions, and float otherwise.

    Parameters
    ----------
    format
        One of csv, tsv, txt, xlsx, mtx, npy, npz, tra, drn and json; by default it is found from
        the content and the name. `"matrix"` or `"edges"` says how to read a table.
    transpose, drop, absorbing, normalize
        Repairs, applied in this order and only if asked for: take the columns as the "from"
        states, remove these states, make these stay put, and divide each row by its sum.
    sheet
        The sheet of a workbook in which several hold a table.

    Examples
    --------
    >>> print(*chains.stationary(read("examples/nonreversible.csv")))
    1/2 1/3 1/6
    >>> read("examples/ratings.csv", drop="NR", absorbing="D", normalize=True).states
    ('A', 'B', 'C', 'D')
    """
    transpose = options.flag(transpose, "transpose")
    repairs = Repairs(transpose, drop, absorbing, options.flag(normalize, "normalize"))
    chain, notes = load(path, format, arithmetic, repairs, sheet)
    warn_of_doubts([] if transpose else notes)  # A matrix's only doubt is which way round it is.
    return chain
