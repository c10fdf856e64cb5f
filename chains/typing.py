"""Names for the kinds of value that pass through the toolkit."""

from collections.abc import Callable, Hashable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

State: TypeAlias = Hashable
Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.integer[Any]]

# A float, a Fraction or a sympy expression, by the arithmetic.
Number: TypeAlias = Any
# An array in an arithmetic's working form: `Wide` for floats, an object array otherwise.
Numbers: TypeAlias = Any

# What users may pass; docs/analysis.md lists the forms of each.
ChainLike: TypeAlias = Any
StateFunction: TypeAlias = Any
StateSet: TypeAlias = Any
Start: TypeAlias = Any
TargetLike: TypeAlias = Any
Seed: TypeAlias = Any


# A product with a matrix that need not be held.
Linear: TypeAlias = Callable[[Array], Array]
