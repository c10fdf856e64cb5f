"""Reading a chain from a file."""

import contextlib
import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any

from chains._support import options
from chains.chain import Chain
from chains.coercion.frames import is_frame
from chains.errors import ChainError, FormatError
from chains.formats import (
    arrays,
    documents,
    dot,
    drn,
    explicit,
    grid,
    matrix_market,
    spreadsheets,
    tables,
)
from chains.formats.draft import Draft, Repairs, finish
from chains.formats.notes import warn_of_doubts
from chains.formats.request import Request
from chains.formats.source import PathLike, Source, described

READERS: dict[str, Callable[[Source, Request], Draft]] = {
    "csv": tables.read,
    "tsv": tables.read,
    "txt": tables.read,
    "xlsx": spreadsheets.read,
    "mtx": matrix_market.read,
    "npy": arrays.read,
    "npz": arrays.read,
    "mat": arrays.read,
    "tra": explicit.read,
    "storm": explicit.read,
    "drn": drn.read,
    "json": documents.read,
    "dot": dot.read,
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


def detected(source: Source) -> str:
    """The content decides where it can, and otherwise the name."""
    suffix = source.path.suffix[1:].lower() if source.path else ""
    if not source.data:
        raise FormatError("The file is empty.")
    if source.data.startswith(b"\x93NUMPY"):
        return "npy"
    if re.match(rb"MATLAB \d\.\d MAT-file", source.data):
        return "mat"
    if source.data.startswith(b"PK\x03\x04"):
        return "npz" if any(n.endswith(".npy") for n in source.zipped().namelist()) else "xlsx"
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError("This is an old Excel file. Save it as .xlsx or .csv.")
    head = source.data[:4096].decode("ascii", "ignore").replace("\0", "").lstrip()
    if grid.BRACKETED.fullmatch(head + "]"):
        is_printed = grid.BRACKETED.fullmatch(source.text) and not documents.is_json(source.text)
        return "txt" if is_printed else "json"
    for format, opening in _OPENINGS.items():
        if re.match(opening, head, re.IGNORECASE):
            return format
    if suffix in READERS and (suffix != "mat" or b"\0" in source.data):
        return suffix
    is_prism = re.match(r"(\d+) \d+\s*\n(\d+ \d+ \S+|\d+ \S+:\d)", head)
    return "tra" if is_prism and suffix not in ("dat", "prn", "tab") else "csv"


@contextlib.contextmanager
def naming(path: object) -> Iterator[None]:
    """Put the file's name before the message of any refusal."""
    try:
        yield
    except ChainError as error:
        if not is_frame(path):
            error.args = (f"{described(path)}: {error}",)
        raise


def draft_of(
    path: Any,
    request: Request,
    format: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Draft:
    """The entries of a file or a frame, not yet checked."""
    if request.decimal is not None:
        options.option(request.decimal, "decimal", ".,")
    if format is not None:
        options.option(format, "format", [*READERS, *SHAPES])
    if format in SHAPES:
        request, format = replace(request, shape=format), None
    if is_frame(path):
        return tables.from_frame(path, request)
    source = Source.open(path, encoding, sheet)
    if format is None:
        format = detected(source)
        if request.shape and format not in ("xlsx", "json"):
            format = "csv"
    if request.names_columns and format not in ("csv", "tsv", "txt", "xlsx", "json"):
        raise FormatError(
            f"source=, target= and weight= name columns, and a {format} file has none."
        )
    draft = READERS[format](source, request)
    if format in ("csv", "tsv", "txt", "json"):
        draft.notes += source.encoding_notes()
    return draft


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
    source: Hashable = None,
    target: Hashable = None,
    weight: Hashable = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Chain:
    """Read a chain from a file, such as a transition matrix or an edge list in CSV.

    Parameters
    ----------
    path
        A file, or a pandas or polars frame, which is read as its CSV file would be.
    format
        One of csv, tsv, txt, xlsx, mtx, npy, npz, mat, tra, storm, drn and json; by default it is
        found from the content and the name. `"matrix"` or `"edges"` says how to read a table.
    arithmetic
        `"float"`, `"exact"` or `"symbolic"`. By default the chain is exact if the file has
        fractions, and float otherwise.
    transpose, drop, absorbing, normalize
        Repairs, applied in this order and only if asked for: take the columns as the "from"
        states, remove these states, make these stay put, and divide each row by its sum.
    sheet
        The sheet of a workbook in which several hold a table.
    source, target, weight
        The headings of an edge list's columns, if they do not tell. For a matrix that could be
        meant either way round, `source="rows"` says that the rows are the "from" states.
    decimal
        `"."` or `","`, for a table whose numbers use the other to group thousands.
    encoding
        The text's encoding, if it is not UTF-8, UTF-16, UTF-32 or Windows-1252.

    Returns
    -------
    Chain

    Examples
    --------
    >>> print(*chains.stationary(read("examples/nonreversible.csv")))
    1/2 1/3 1/6
    >>> read("examples/ratings.csv", drop="NR", absorbing="D", normalize=True).states
    ('A', 'B', 'C', 'D')
    """
    transpose = options.flag(transpose, "transpose")
    repairs = Repairs(transpose, drop, absorbing, options.flag(normalize, "normalize"))
    is_exact = arithmetic in ("exact", "symbolic")
    request = Request(is_exact, source=source, target=target, weight=weight, decimal=decimal)
    with naming(path):
        draft = draft_of(path, request, format, encoding, sheet)
        chain = finish(draft, arithmetic, repairs)
    warn_of_doubts([] if transpose else draft.notes)  # The only doubt is which way round it is.
    return chain
