"""Kernels made of other kernels. If each part leaves the target invariant, so does the whole."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from chains import Chain, InvalidArgumentError, Target
from chains._support.display import brief
from chains.extend import Arithmetic, Storage, algebra, align, arithmetics, scalars
from chains.typing import Array, Number
from samplers.kernel import Kernel
from samplers.kernels.acceptance import Proposals
from samplers.kernels.base import FiniteKernel
from samplers.kernels.scans import Scan, refuse_state_dependence
from samplers.models.symmetries import Symmetry

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_SCANS = {"mixture": "random", "cycle": "systematic", "shuffled": "shuffled"}

# Finite parts make a finite kernel.
Kind = TypeVar("Kind", FiniteKernel, Kernel)


class Combined(Kernel):
    """Takes its parts in the order of a scan. A part that is `None` stays put."""

    def __init__(self, scan: Scan, parts: Sequence[Kernel | None]) -> None:
        self._scan, self._parts = scan, tuple(parts)
        self._kernels = tuple(part for part in parts if part is not None)
        targets = (kernel.target for kernel in self._kernels)
        self.target = next((target for target in targets if target is not None), None)

    def checked(self, x: Any) -> Any:
        for kernel in self._kernels:
            x = kernel.checked(x)
        return x

    def step(self, x: Any, rng: np.random.Generator) -> Any:
        for k in self._scan.order(rng):
            part = self._parts[k]
            if part is not None:
                x = part.step(x, rng)
        return x


class FiniteCombined(Combined, FiniteKernel):
    _parts: tuple[FiniteKernel | None, ...]
    _kernels: tuple[FiniteKernel, ...]

    def checked(self, x: Any) -> Any:
        return self._kernels[0].checked(x)

    @property
    def own_arithmetic(self) -> Arithmetic:
        targets = [arithmetics.of(kernel.target.table) for kernel in self._kernels]
        own = [kernel.own_arithmetic for kernel in self._kernels]
        return arithmetics.common(arithmetics.of(self._scan.weights), *targets, *own)

    @property
    def row_width(self) -> int:
        widths = [kernel.row_width for kernel in self._kernels]
        return sum(widths) if self._scan.name == "random" else math.prod(widths)

    @property
    def keeps_target(self) -> bool:
        return all(kernel.keeps_target for kernel in self._kernels)

    @property
    def needs_no_matrix(self) -> bool:
        return self._has_one_order and all(kernel.needs_no_matrix for kernel in self._kernels)

    @property
    def _has_one_order(self) -> bool:
        """Whether all the kernels list their states in the same order."""
        return all(kernel.target.support == self.target.support for kernel in self._kernels)

    def operator(self, law: Array | None) -> "LinearOperator":
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import aslinearoperator

        if not self._has_one_order:
            return super().operator(law)
        size = self.target.support.size
        parts = [
            aslinearoperator(eye_array(size)) if part is None else part.operator(law)
            for part in self._parts
        ]
        return self._scan.operator(parts)

    def proposals(self, arithmetic: Arithmetic) -> Proposals:
        # To hold is to propose the current state.
        each = [
            Proposals.all_accepted(arithmetic) if part is None else part.proposals(arithmetic)
            for part in self._parts
        ]
        return self._scan.proposals(each, arithmetic)

    def has_symmetry(self, symmetry: Symmetry) -> bool:
        return all(kernel.has_symmetry(symmetry) for kernel in self._kernels)

    def build(self, arithmetic: Arithmetic) -> Storage:
        built: dict[int, Storage] = {}
        for kernel in self._kernels:
            if id(kernel) not in built:
                chain = Chain.from_storage(kernel.build(arithmetic), kernel.target.support)
                like = Chain.from_storage(chain.storage, self.target.support)
                built[id(kernel)] = align(chain, like).storage
        first = built[id(self._kernels[0])]
        return self._scan.matrix(
            [algebra.power(first, 0) if part is None else built[id(part)] for part in self._parts]
        )


def _same_target(a: object, b: object) -> bool:
    if isinstance(a, Target) or isinstance(b, Target):
        return isinstance(a, Target) and isinstance(b, Target) and a.same_law(b)
    return a is None or b is None or a == b


def _combine(
    name: str, given: Iterable[Kind], weights: Sequence[Number] | None = None, hold: bool = False
) -> Kind:
    kernels: list[Kernel] = list(given) if isinstance(given, Iterable) else []
    if not kernels:
        raise InvalidArgumentError(f"{name}() takes a list of one or more kernels.")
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
    scan = Scan(_SCANS[name], len(parts), weights, "kernel")
    return cast(Kind, (FiniteCombined if finite else Combined)(scan, parts))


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
    refuse_state_dependence([hold])
    stay = scalars.single(hold, "hold")
    if not scalars.is_sympy(stay) and not 0 <= stay <= 1:
        raise InvalidArgumentError(f"hold is {hold}; it must be between 0 and 1.")
    return _combine("mixture", [kernel], [stay, 1 - stay], hold=True)
