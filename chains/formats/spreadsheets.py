"""Excel workbooks, through openpyxl."""

import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from chains._support.display import some
from chains.chain import Chain
from chains.errors import FormatError
from chains.formats import tables
from chains.formats.draft import Draft
from chains.formats.grid import Row, cleaned
from chains.formats.request import Request
from chains.formats.source import Source, damaged

_MOST_CELLS = 50_000_000
Found = TypeVar("Found")


class _Failure(NamedTuple):
    cells: int
    title: str
    error: FormatError


def _library() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise FormatError(
            "xlsx needs openpyxl: install the 'xlsx' extra, or save as CSV."
        ) from None
    return openpyxl


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else cleaned(str(value))


def _rows(sheet: Any, formulas: Any) -> list[Row]:
    rows, cells = [], 0
    for each in (sheet, formulas):
        each.reset_dimensions()  # A file may claim any size.
    both = zip(sheet.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for line, (saved, written) in enumerate(both, 1):
        rows.append(Row(line, [_text(cell.value) for cell in saved]))
        cells += len(saved) + 20  # An empty row costs memory too.
        if cells > _MOST_CELLS:
            raise FormatError(f"The sheet has more than the limit of {_MOST_CELLS:,} cells.")
        for column, (cell, formula) in enumerate(zip(saved, written, strict=True)):
            # A formula that gave empty text has the type "str", and no value.
            if cell.value is None and formula is not None and cell.data_type not in ("s", "str"):
                raise FormatError(
                    f"{rows[-1].place(column)}: this formula has no saved value. Open the file "
                    "and save it."
                )
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > _MOST_CELLS:
        raise FormatError(f"The sheet has more than the limit of {_MOST_CELLS:,} cells.")
    return [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]


def from_sheet(source: Source, parse: Callable[[list[Row], list[str]], Found]) -> Found:
    """What `parse` makes of the sheet that was asked for, or of the only one that it can read."""
    library = _library()
    source.zipped()
    with damaged("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
        books = [
            library.load_workbook(io.BytesIO(source.data), True, data_only=k) for k in (True, False)
        ]
        titles = [sheet.title for sheet in books[0].worksheets]
        if source.sheet is not None and source.sheet not in titles:
            raise FormatError(f"There is no sheet {source.sheet!r}; there are {some(titles, 20)}.")
        visible = [sheet.title for sheet in books[0].worksheets if sheet.sheet_state == "visible"]
        found: dict[str, Found] = {}
        failures: list[_Failure] = []
        for title in visible if source.sheet is None else [source.sheet]:
            notes = [f"Read the sheet {title!r}, one of {len(titles)}."] if titles[1:] else []
            rows = []
            try:
                rows = _rows(*(book[title] for book in books))
                found[title] = parse(rows, notes)
            except FormatError as error:
                failures.append(_Failure(sum(len(row.filled) for row in rows), title, error))
    if len(found) > 1:
        raise FormatError(
            f"The sheets {some(list(found))} each hold a table. Choose one with --sheet (sheet=)."
        )
    if found:
        return next(iter(found.values()))
    if not failures:
        raise FormatError("The file is empty.")
    fullest = max(failures, key=lambda failure: failure.cells)
    if len(titles) == 1:
        raise fullest.error
    raise FormatError(f"sheet {fullest.title!r}: {fullest.error}")


def read(source: Source, request: Request) -> Draft:
    def draft_of(rows: list[Row], notes: list[str]) -> Draft:
        draft = tables.from_rows(rows, request)
        draft.notes += notes
        return draft

    return from_sheet(source, draft_of)


def write(chain: Chain) -> bytes:
    library, rows = _library(), list(tables.cells(chain))
    if len(rows) > 2**20 or len(rows[0]) > 2**14:
        raise FormatError("The chain has more rows or columns than a sheet holds. Use CSV or JSON.")
    book = library.Workbook()
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            # As text marked as a number, since openpyxl would round a float to 16 digits.
            cell = book.active.cell(i, j, value if isinstance(value, str) else repr(value))
            cell.data_type = "s" if isinstance(value, str) else "n"
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
