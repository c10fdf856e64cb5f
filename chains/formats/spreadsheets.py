"""Excel workbooks, through openpyxl."""

import io
import warnings
from typing import Any

from chains.chain import Chain
from chains.errors import FormatError
from chains.formats import tables
from chains.formats.draft import Draft
from chains.formats.grid import Row
from chains.formats.source import Source, damaged

_MOST_CELLS = 50_000_000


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
    return "" if value is None else str(value).strip()


def _rows(sheet: Any, formulas: Any) -> list[Row]:
    rows, cells = [], 0
    for each in (sheet, formulas):
        each.reset_dimensions()  # A file may claim any size.
    both = zip(sheet.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=True)
    for line, (values, written) in enumerate(both, 1):
        rows.append(Row(line, list(map(_text, values))))
        if (cells := cells + len(values) + 20) > _MOST_CELLS:
            raise FormatError(f"The sheet has more than the limit of {_MOST_CELLS:,} cells.")
        for column, (value, formula) in enumerate(zip(values, written, strict=True)):
            if value is None and formula is not None:
                raise FormatError(
                    f"{rows[-1].place(column)}: this formula has no saved value. Open the file "
                    "and save it."
                )
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > _MOST_CELLS:
        raise FormatError(f"The sheet has more than the limit of {_MOST_CELLS:,} cells.")
    return [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]


def sheet_rows(source: Source) -> tuple[list[Row], list[str]]:
    """The first sheet that has a table, and a note if there are other sheets."""
    library = _library()
    source.zipped()
    with damaged("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
        books = [
            library.load_workbook(io.BytesIO(source.data), True, data_only=k) for k in (True, False)
        ]
        rows: list[Row] = []
        for sheet, formulas in zip(*(book.worksheets for book in books), strict=True):
            rows = _rows(sheet, formulas)
            if sum(len(row.filled) for row in rows) > 3 or len(books[0].worksheets) == 1:
                return rows, [f"Read the sheet {sheet.title!r}, one of several."] * (
                    len(books[0].worksheets) > 1
                )
    return rows, []


def read(source: Source, exact: bool) -> Draft:
    rows, notes = sheet_rows(source)
    draft = tables.from_rows(rows, exact)
    draft.notes += notes
    return draft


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
