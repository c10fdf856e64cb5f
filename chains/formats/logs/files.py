"""The observations in a file of any kind: delimited text, a workbook, FASTA, JSON or an array."""

import itertools
import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from chains._support.display import some
from chains.errors import FormatError
from chains.formats import arrays, grid, spreadsheets
from chains.formats.logs import lines
from chains.formats.logs.rows import ARROW
from chains.formats.logs.table import MISSING, Layout, Sequences
from chains.formats.reading import detected
from chains.formats.source import PathLike, Source, damaged

_MOST_LINES = 50_000_000
_SAMPLE = 1_000_000
_FASTA_TITLE = re.compile(r"^>(.*)$", re.MULTILINE)
_FASTA = re.compile(r"\s*+(;.*+\s++)*+>[^\r\n]*+\s++[A-Za-z*.-]++[ \t]*+([\r\n]|$)")


def _fasta(text: str, layout: Layout, notes: list[str]) -> Sequences | None:
    """`None` if the text is not FASTA. Lower case marks repeats, and means the same letter."""
    if not _FASTA.match(text[:100_000]) or text.lstrip().split(None, 1)[0] in layout.declared:
        return None
    _, *parts = _FASTA_TITLE.split(re.sub(r"(?m)^;.*$", "", text.replace("\r", "\n")))
    titles, records = parts[::2], ["".join(record.split()) for record in parts[1::2]]
    letters = "".join(records)
    if odd := re.search(r"[^A-Za-z*.-]", letters):
        raise FormatError(f"The file begins as FASTA, but {odd[0]!r} is in one of its sequences.")
    if not any(state.islower() for state in layout.declared):
        letters = letters.upper()
    octets = np.frombuffer(letters.encode(), dtype=np.uint8)
    seen = set(map(chr, np.flatnonzero(np.bincount(octets))))
    marks = set("*.-N" if seen <= set("ACGTUN*.-") else "*.-") & seen - layout.declared
    values, codes = sorted(seen - marks), np.full(128, MISSING, dtype=np.int8)
    codes[list(map(ord, values))] = range(len(values))
    notes.append(f"Read as FASTA: each of the {len(records):,} records is a sequence of letters.")
    if marks:
        notes.append(f"{some(sorted(marks))} marks a gap. If it is a state, list it in states=.")
    names = [title.strip().partition(" ")[0] for title in titles]
    return Sequences(values, codes[octets], np.array(list(map(len, records))), names)


def _spaces_are_in_names(sample: list[str], layout: Layout) -> bool:
    """Whether lines such as `heavy rain` are single states, and not sequences of words."""
    if any(line in layout.declared for line in sample if " " in line):
        return True
    rows = [line.split() for line in sample]
    pairs = {pair for row in rows for pair in itertools.pairwise(row)}
    if any((second, first) in pairs for first, second in pairs):
        return False
    widths = list(map(len, rows))
    return 1 in widths and len(rows) > max(widths) and (1 in widths[1:] or len(set(sample)) < 5)


def _records(text: str, layout: Layout) -> Iterable[list[str]]:
    grid.require_size(text, _MOST_LINES)
    top = [line.strip() for line in text[:_SAMPLE].splitlines()[:200] if line.strip()]
    sample = [line if len(line) < 2000 else f"{line[:1000]} {line[-1000:]}" for line in top]
    # The `simulate` command prints a tuple on each line.
    if len(sample) > 1 and all(re.fullmatch(r"\(.*\)", line) for line in sample[1:]):
        return ([line] for line in text.splitlines())
    if layout.separator is not None:
        return grid.records(text, never=layout.separator + " ")
    has_delimiter = any(re.search(r"[,;\t|]", line) for line in sample)
    if any(ARROW.search(line) for line in sample):
        ends_in_numbers = all(
            re.search(r"> ?[^\s\d>]+ +[\d.]+$", line) for line in sample[1:] or sample
        )
        if ends_in_numbers and not has_delimiter:
            return (line.rsplit(None, 1) for line in text.splitlines())  # A count ends each path.
        if not has_delimiter and '"' not in text:  # A path may be longer than a CSV cell.
            return ([line] for line in text.splitlines())
        return grid.records(text, never=" ")
    is_one_column = not has_delimiter and not layout.wide and _spaces_are_in_names(sample, layout)
    return grid.records(text, never=" " if is_one_column else "")


def _from_json(source: Source) -> Any:
    with damaged("JSON"):
        document = json.loads(source.text)
    if isinstance(document, dict) and document.keys() == {"path", "notes"}:  # From `simulate`.
        return [tuple(state) if isinstance(state, list) else state for state in document["path"]]
    if isinstance(document, dict) and document.keys() - {"index"} == {"columns", "data"}:
        with damaged("JSON"):  # pandas' orient="split".
            rows = [dict(zip(document["columns"], x, strict=True)) for x in document["data"]]
            index = document.get("index", range(len(rows)))
            document = [{"": label, **row} for label, row in zip(index, rows, strict=True)]
    if isinstance(document, list) and document and all(isinstance(x, dict) for x in document):
        return [{k: str(v) for k, v in record.items() if v is not None} for record in document]
    parts = document.values() if isinstance(document, dict) else [document]
    if not all(isinstance(part, list) for part in parts):
        raise FormatError(
            "The JSON holds no observations: expected a list of states, of sequences or of "
            "records. For a chain, use chains.read."
        )
    return document


def read(path: PathLike, layout: Layout, notes: list[str]) -> Any:
    """`Sequences`, or the arrays or lists that the file stores."""
    source = Source.open(path, layout.encoding, layout.sheet)
    format = detected(source)
    if format == "xlsx":

        def from_rows(rows: list[grid.Row], found: list[str]) -> tuple[Sequences, list[str]]:
            return lines.sequences((row.cells for row in rows), layout, found), found

        sequences, found = spreadsheets.from_sheet(source, from_rows)
        notes += found
        return sequences
    if format in ("npy", "npz", "mat"):
        stored = arrays.stored(source)
        return stored if len(stored) > 1 else np.squeeze(next(iter(stored.values())))
    if format in ("mtx", "tra", "drn", "dot"):
        raise FormatError(
            f"A {format} file holds a matrix, and not observed states. For counts use --counts "
            "(chains.fit_counts), and for probabilities chains.read."
        )
    notes += source.encoding_notes()
    if format == "json":
        return _from_json(source)
    fasta = _fasta(source.text, layout, notes)
    return fasta or lines.sequences(_records(source.text, layout), layout, notes)
