"""What the user has said of a file that holds a chain."""

from collections.abc import Hashable
from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    """`shape` is "matrix" or "edges". `source`, `target` and `weight` head an edge list's columns.

    `decimal` is the decimal mark, and the other of "." and "," then groups thousands.
    """

    exact: bool = False
    shape: str | None = None
    source: Hashable = None
    target: Hashable = None
    weight: Hashable = None
    decimal: str | None = None

    @property
    def rows_are_sources(self) -> bool:
        """Whether the user has vouched for the direction of a matrix."""
        return self.source == "rows" and self.target is None

    @property
    def names_columns(self) -> bool:
        named = [self.target, self.weight, None if self.rows_are_sources else self.source]
        return any(name is not None for name in named)
