"""Reading a chain from a file."""

from typing import Any

from chains.chain import Chain
from chains.coercion import scalars
from chains.errors import ChainError
from chains.formats import grid, matrix_table
from chains.formats.draft import Repairs, finish
from chains.formats.source import PathLike, Source


def load(
    path: PathLike, format: str | None, arithmetic: str | None, repairs: Repairs
) -> tuple[Chain, list[str]]:
    """The chain, and notes on what was skipped or changed."""
    if format is not None:
        scalars.option(format, "format", ["csv"])
    try:
        rows = grid.tidy(grid.split(Source.open(path).text))
        draft = matrix_table.read(rows, arithmetic in ("exact", "symbolic"))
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

    Nothing is repaired unless asked for: `transpose` takes columns as the "from" states, `drop`
    removes states, `absorbing` makes states stay put, and `normalize` rescales each row.

    >>> print(*chains.stationary(read("examples/nonreversible.csv")))
    1/2 1/3 1/6
    """
    return load(path, format, arithmetic, Repairs(transpose, drop, absorbing, normalize))[0]
