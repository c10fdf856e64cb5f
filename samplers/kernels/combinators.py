"""Kernels made of other kernels. If each part leaves the target invariant, so does the whole."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from chains import Chain, InvalidArgumentError, Target
from chains._support.display import brief
from chains.extend import FLOAT, Arithmetic, Storage, algebra, align, arithmetics, scalars
from chains.typing import Array, Number
from samplers.kernels import composition
from samplers.kernels.acceptance import Proposals
from samplers.kernels.base import FiniteKernel, Kernel
from samplers.kernels.categorical import Categorical
from samplers.models.symmetries import Symmetry
from samplers.weights import converted

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# Finite parts make a finite kernel.
Kind = TypeVar("Kind", FiniteKernel, Kernel)


class Combined(Kernel):
    """`how` is "mixture", "cycle" or "shuffled". A part that is `None` stays put."""

    def __init__(self, how: str, parts: Sequence[Kernel | None], weights: Array) -> None:
        self.how, self.parts, self.weights = how, tuple(parts), weights
        self._lead: Kernel = next(part for part in parts if part is not None)
        targets = [part.target for part in parts if part is not None]
        self.target = next((target for target in targets if target is not None), None)

    def checked(self, x: Any) -> Any:
        for part in self.parts:
            x = x if part is None else part.checked(x)
        return x

    @cached_property
    def _categorical(self) -> Categorical:
        return Categorical(dict(enumerate(FLOAT.log(converted(self.weights, FLOAT)).tolist())))

    def step(self, x: Any, rng: np.random.Generator) -> Any:
        order: Iterable[int] = range(len(self.parts))
        if self.how == "mixture":
            order = [self._categorical.draw(rng)]
        elif self.how == "shuffled":
            order = rng.permutation(len(self.parts))
        for k in order:
            part = self.parts[k]
            if part is not None:
                x = part.step(x, rng)
        return x


class FiniteCombined(Combined, FiniteKernel):
    parts: tuple[FiniteKernel | None, ...]

    def checked(self, x: Any) -> Any:
        return self._lead.checked(x)

    @property
    def own_arithmetic(self) -> Arithmetic:
        parts = [part for part in self.parts if part is not None]
        targets = [arithmetics.of(part.target.table) for part in parts]
        own = [part.own_arithmetic for part in parts]
        return arithmetics.common(arithmetics.of(self.weights), *targets, *own)

    @property
    def row_width(self) -> int:
        widths = [part.row_width for part in self.parts if part is not None]
        return sum(widths) if self.how == "mixture" else math.prod(widths)

    @property
    def keeps_target(self) -> bool:
        return all(part is None or part.keeps_target for part in self.parts)

    @property
    def needs_no_matrix(self) -> bool:
        parts = [part for part in self.parts if part is not None]
        return self._has_one_order and all(part.needs_no_matrix for part in parts)

    @property
    def _has_one_order(self) -> bool:
        return all(
            part is None or part.target.support == self.target.support for part in self.parts
        )

    def operator(self, law: Array | None) -> "LinearOperator":
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import aslinearoperator

        from samplers.kernels import operators

        if not self._has_one_order:
            return super().operator(law)
        parts = [
            aslinearoperator(eye_array(self.target.support.size))
            if part is None
            else part.operator(law)
            for part in self.parts
        ]
        if self.how == "mixture":
            return operators.at_random(parts, self.weights)
        return operators.in_turn(parts) if self.how == "cycle" else operators.InAnyOrder(parts)

    def proposals(self, arithmetic: Arithmetic) -> Proposals:
        # To hold is to propose the current state.
        each = [
            Proposals.all_accepted(arithmetic) if part is None else part.proposals(arithmetic)
            for part in self.parts
        ]
        if self.how == "mixture":
            return composition.proposals_at_random(each, self.weights, arithmetic)
        return Proposals.total(each)

    def has_symmetry(self, symmetry: Symmetry) -> bool:
        return all(part is None or part.has_symmetry(symmetry) for part in self.parts)

    def build(self, arithmetic: Arithmetic) -> Storage:
        built: dict[int, Storage] = {}
        for part in self.parts:
            if part is not None and id(part) not in built:
                chain = Chain.from_storage(part.build(arithmetic), part.target.support)
                like = Chain.from_storage(chain.storage, self.target.support)
                built[id(part)] = align(chain, like).storage
        any_part = built[id(self._lead)]
        parts = [
            algebra.power(any_part, 0) if part is None else built[id(part)] for part in self.parts
        ]
        if self.how == "mixture":
            return composition.at_random(parts, self.weights)
        return (
            composition.in_turn(parts) if self.how == "cycle" else composition.in_any_order(parts)
        )


def _same_target(a: object, b: object) -> bool:
    if isinstance(a, Target) or isinstance(b, Target):
        return isinstance(a, Target) and isinstance(b, Target) and a.same_law(b)
    return a is None or b is None or a == b


def _combine(
    how: str, given: Iterable[Kind], weights: Sequence[Number] | None = None, hold: bool = False
) -> Kind:
    kernels: list[Kernel] = list(given) if isinstance(given, Iterable) else []
    if not kernels:
        raise InvalidArgumentError(f"{how}() takes a list of one or more kernels.")
    first = 0  # The first that knows its target.
    for k, kernel in enumerate(kernels):
        if not isinstance(kernel, Kernel):
            raise InvalidArgumentError(
                f"Item {k} is {brief(kernel)}, not a kernel. Wrap your own moves in from_moves()."
            )
        if not _same_target(kernels[first].target, kernel.target):
            raise InvalidArgumentError(
                f"Kernels {first} and {k} have different targets, so together they would leave "
                "neither invariant. Build every kernel from the same target."
            )
        if kernels[first].target is None:
            first = k
    finite = all(isinstance(kernel, FiniteKernel) for kernel in kernels)
    parts = (None, *kernels) if hold else tuple(kernels)
    shares = composition.mixing_weights(weights, len(parts), "kernel")
    return cast(Kind, (FiniteCombined if finite else Combined)(how, parts, shares))


def mixture(kernels: Iterable[Kind], weights: Sequence[Number] | None = None) -> Kind:
    """The mixture of kernels: at each step, one of them, chosen at random.

    Parameters
    ----------
    kernels
        Kernels with the same target.
    weights
        A fixed weight for each kernel; equal by default.

    Returns
    -------
    Kernel
        A `FiniteKernel` if the kernels are.

    Examples
    --------
    >>> a, b = (samplers.independence([1, 2], proposal) for proposal in ([1, 1], [1, 2]))
    >>> print(*mixture([a, b], [3, 1]).chain().matrix[0])
    11/24 13/24

    References
    ----------
    Tierney, "Markov chains for exploring posterior distributions", 1994.
    """
    return _combine("mixture", kernels, weights)


def cycle(kernels: Iterable[Kind]) -> Kind:
    """The cycle (composition) of kernels: at each step, all of them in turn.

    Parameters
    ----------
    kernels
        Kernels with the same target.

    Returns
    -------
    Kernel
        A `FiniteKernel` if the kernels are. It is not reversible in general.

    Examples
    --------
    >>> turn = samplers.from_moves([1, 1, 1], lambda x: {(x + 1) % 3: 1})
    >>> cycle([turn, turn])(0)
    2

    References
    ----------
    Tierney, "Markov chains for exploring posterior distributions", 1994.
    """
    return _combine("cycle", kernels)


def shuffled(kernels: Iterable[Kind]) -> Kind:
    """The kernel that, at each step, applies all the kernels in a fresh uniform order.

    Parameters
    ----------
    kernels
        Kernels with the same target.

    Returns
    -------
    Kernel
        A `FiniteKernel` if the kernels are, and reversible if each of them is.

    Examples
    --------
    >>> image = samplers.ising((1, 3), 0.5)
    >>> chains.is_reversible(shuffled(samplers.gibbs(image, blocks=[[i]]) for i in range(3)))
    True
    """
    return _combine("shuffled", kernels)


def lazy(kernel: Kind, hold: Number = "1/2") -> Kind:
    """The lazy version of a kernel, which sometimes stays put. This removes any period.

    Parameters
    ----------
    kernel
        The kernel that makes the other steps.
    hold
        The probability of staying put.

    Returns
    -------
    Kernel
        A `FiniteKernel` if `kernel` is.

    Examples
    --------
    >>> chains.period(lazy(samplers.from_moves([1, 1], lambda x: {1 - x: 1})))
    1
    """
    composition.refuse_state_dependence([hold])
    stay = scalars.single(hold, "hold")
    if not scalars.is_sympy(stay) and not 0 <= stay <= 1:
        raise InvalidArgumentError(f"hold is {hold}; it must be between 0 and 1.")
    return _combine("mixture", [kernel], [stay, 1 - stay], hold=True)
