"""Names for what the public functions of `proofs` take."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from chains import Product
from chains.typing import ChainLike, State, TargetLike

if TYPE_CHECKING:
    import sympy

# The user's own code: `step(x)`, `step(x, rng)`, `draw()` or `draw(rng)`.
RandomFunction: TypeAlias = Callable[..., object]
# A matrix, a chain, a `samplers` kernel or a step function.
KernelLike: TypeAlias = ChainLike | RandomFunction
# A `Target`, a dict or vector of weights, or a function that gives a state's weight.
Weights: TypeAlias = TargetLike | Callable[[Any], Any]

# The states of several sites: a `Product`, or the values of each site.
FiniteSpace: TypeAlias = Product | Iterable[Iterable[State]]
# Given a state, `{value: probability}` for one of its sites.
Conditional: TypeAlias = Callable[[tuple[Any, ...]], Mapping[Any, object]]

Expression: TypeAlias = "sympy.Expr | int"
# An interval, its ends, or a union of intervals. `None` is what the assumptions allow.
Domain: TypeAlias = "sympy.Set | tuple[Expression | float, Expression | float] | None"
# Real variables, each with its domain if they are given as a dict.
ContinuousSpace: TypeAlias = "Mapping[sympy.Symbol, Domain] | Iterable[sympy.Symbol]"
