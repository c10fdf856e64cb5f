"""Names for the kinds of value that pass through the toolkit.

What users may pass is described by protocols, so that no library is imported to name its types.
docs/analysis.md lists the forms of each.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, Union, overload

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import sympy

State: TypeAlias = Hashable
Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.integer[Any]]
# A product with a matrix that need not be held.
Linear: TypeAlias = Callable[[Array], Array]

# An answer, in the arithmetic of the question. With the members in any other order, mypy takes
# `abs` of one to be a bare `object`.
Number: TypeAlias = Union["sympy.Expr", float, Fraction]
# A number as users may give it; text is such as "1/3".
Scalar: TypeAlias = Number | str | np.number | np.bool_


class Numbers(Protocol):
    """An array in an arithmetic's working form: `Wide` for floats, an object array otherwise."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def T(self) -> Numbers: ...
    @overload
    def reshape(self, size: int, /) -> Numbers: ...
    @overload
    def reshape(self, rows: int, columns: int, /) -> Numbers: ...
    def copy(self) -> Numbers: ...
    def sum(self, axis: int | None = None) -> Numbers: ...
    def __len__(self) -> int: ...
    def __getitem__(self, key: Any, /) -> Numbers: ...
    def __setitem__(self, key: Any, values: Any, /) -> None: ...
    def __abs__(self) -> Numbers: ...
    def __neg__(self) -> Numbers: ...
    def __add__(self, other: Any, /) -> Numbers: ...
    def __radd__(self, other: Any, /) -> Numbers: ...
    def __sub__(self, other: Any, /) -> Numbers: ...
    def __rsub__(self, other: Any, /) -> Numbers: ...
    def __mul__(self, other: Any, /) -> Numbers: ...
    def __rmul__(self, other: Any, /) -> Numbers: ...
    def __truediv__(self, other: Any, /) -> Numbers: ...
    def __rtruediv__(self, other: Any, /) -> Numbers: ...
    def __le__(self, other: Any, /) -> Mask: ...
    def __lt__(self, other: Any, /) -> Mask: ...
    def __gt__(self, other: Any, /) -> Mask: ...


# What may be combined with a working array: another, or one number for all its entries.
Operand: TypeAlias = Numbers | float | Fraction


class SupportsArray(Protocol):
    """A NumPy array, a `Chain`, a pandas frame or series, or a sympy matrix."""

    def __array__(self) -> Array: ...


class Operator(Protocol):
    """A SciPy sparse matrix or `LinearOperator`."""

    @property
    def shape(self) -> tuple[int, ...]: ...


class Graph(Protocol):
    """A networkx graph, with a `weight` on each edge."""

    def is_directed(self) -> bool: ...


class HasChain(Protocol):
    """A kernel, or anything else that can give its own chain."""

    def chain(self) -> ChainLike: ...


class HasProbabilities(Protocol):
    """A `Target`."""

    @property
    def probabilities(self) -> Array: ...


Vector: TypeAlias = Iterable[Scalar] | Mapping[Any, Scalar] | SupportsArray
# A list of lists, or a dict of dicts. The rows are left open, since a checker gives no useful type
# to those that mix kinds of number, such as `[["1/2", "1/2"], [1, 0]]`.
Rows: TypeAlias = Sequence[Any] | Mapping[Any, Any]

ChainLike: TypeAlias = SupportsArray | Operator | Rows | Graph | HasChain
StateFunction: TypeAlias = Vector | Callable[[Any], Scalar]
StateSet: TypeAlias = State | Iterable[State] | SupportsArray | Callable[[Any], object]
Start: TypeAlias = State | Vector | HasProbabilities
TargetLike: TypeAlias = HasProbabilities | StateFunction
Seed: TypeAlias = (
    int
    | np.integer
    | Sequence[int]
    | Indices
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)
