"""What every kernel on a finite target is: a step, and its matrix in any arithmetic and storage."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from chains import Chain, InvalidArgumentError, PrecisionError, Target
from chains._support import memory, options
from chains._support.display import brief, count
from chains._support.memory import require_listing
from chains.extend import (
    EXACT,
    FLOAT,
    Arithmetic,
    KnownProperties,
    OperatorStorage,
    Storage,
    accuracy,
    algebra,
    arithmetics,
    store,
    stored_as,
)
from chains.typing import Array, Indices, Number, Numbers, State
from samplers.kernel import Kernel, Repeated
from samplers.kernels.acceptance import Proposals
from samplers.kernels.arguments import checked_start
from samplers.messages import RUN_INSTEAD
from samplers.models.joint import JointTarget
from samplers.models.orbits import Orbits, orbits_of
from samplers.models.symmetries import Symmetry
from samplers.walkers import BaseStateWalker, Walker
from samplers.weights import positive_law

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# Past this many states, a kernel that can do without its matrix does.
_MATRIX_STATES = 4096
# Past this many orbits it does so too. Their rows can be dearer to find.
_MATRIX_ORBITS = 1024


class FiniteKernel(Kernel):
    """A kernel on finitely many states, whose `chain()` gives its transition matrix.

    Attributes
    ----------
    target
        The `Target` that it is meant to sample.

    Examples
    --------
    >>> print(*samplers.independence([1, 2], [1, 1]).chain().matrix[1])
    1/4 3/4
    """

    target: Target

    def __pow__(self, steps: int) -> FiniteKernel:
        return FiniteRepeated(self, steps)

    @abstractmethod
    def build(self, arithmetic: Arithmetic) -> Storage:
        """The matrix on the target's support.

        Parameters
        ----------
        arithmetic
            The arithmetic to work in.

        Returns
        -------
        Storage
        """

    @property
    def own_arithmetic(self) -> Arithmetic:
        """The arithmetic of the kernel's parameters, other than its target."""
        return EXACT

    @property
    def row_width(self) -> int:
        """About how many entries a row has, for refusing a matrix early; 1 if that is unknown."""
        return 1

    @property
    def keeps_target(self) -> bool:
        """Whether the target is invariant by construction."""
        return True

    @property
    def is_ergodic(self) -> bool:
        """Whether by construction it is irreducible, and every state has a self-loop."""
        return False

    @property
    def needs_no_matrix(self) -> bool:
        """Whether `operator` is so cheap that a large chain should use it."""
        return False

    def operator(self, law: Array | None) -> LinearOperator:
        """The transition matrix in matrix-free form.

        Parameters
        ----------
        law
            The `positive_law` of the target.

        Returns
        -------
        LinearOperator
        """
        return stored_as(self.build(FLOAT), "operator").matrix

    def proposals(self, arithmetic: Arithmetic) -> Proposals:
        """How many moves a step proposes, and how many it accepts, at stationarity.

        Parameters
        ----------
        arithmetic
            The arithmetic to work in.

        Returns
        -------
        Proposals
        """
        raise InvalidArgumentError(
            f"{self!r} is given by its moves, with no proposal to accept or reject, so it has no "
            "acceptance rate. The diagonal of its chain() has the chances of staying put."
        )

    def has_symmetry(self, symmetry: Symmetry) -> bool:
        """Whether the kernel commutes with a symmetry of its model. By default, its matrix says.

        Parameters
        ----------
        symmetry
            A symmetry of the model.

        Returns
        -------
        bool
        """
        storage, images = self.chain().storage, symmetry.all_images()
        rows, columns, values = storage.entries
        mirrored = storage.at(images[rows], images[columns])
        return bool(storage.arithmetic.close(values, mirrored, accuracy.TARGET_ERROR).all())

    def on_orbits(self, orbits: Orbits, arithmetic: Arithmetic) -> Storage:
        """The chain on the orbits of symmetries that the kernel has.

        Parameters
        ----------
        orbits
            The orbits of the states.
        arithmetic
            The arithmetic to work in.

        Returns
        -------
        Storage
        """
        from samplers.kernels.quotients import quotient

        return quotient(self._on_states(arithmetic, None), orbits)

    def walker(self, x: Any) -> Walker:
        if isinstance(self.target, JointTarget):
            return BaseStateWalker(self.step, x, self.target.base_state, self.target.base)
        return super().walker(x)

    def checked(self, x: Any) -> State:
        return checked_start(self.target, x)

    @cached_property
    def _chain_cache(self) -> dict[tuple[str | None, str | None, bool], Chain]:
        return {}

    def chain(
        self, *, arithmetic: str | None = None, storage: str | None = None, symmetry: bool = False
    ) -> Chain:
        """The transition matrix on the target's support.

        Parameters
        ----------
        arithmetic
            `"float"`, `"exact"` or `"symbolic"`; by default that of the weights.
        storage
            `"dense"`, `"sparse"` or `"operator"`, which is matrix-free and in floats; by default it
            is chosen by size.
        symmetry
            On a grid, keep one state from each orbit of the symmetries that both model and kernel
            have. A function of state must be constant on those orbits.

        Returns
        -------
        Chain

        Examples
        --------
        >>> torus = samplers.ising((4, 4), 0.4, periodic=True)
        >>> len(samplers.gibbs(torus, "random").chain(symmetry=True))
        433
        """
        if storage is not None:
            options.option(storage, "storage", ("dense", "sparse", "operator"))
        if storage == "operator" and arithmetic not in (None, "float"):
            raise InvalidArgumentError(
                f"A matrix-free chain is in floats, and cannot be {arithmetic}."
            )
        key = arithmetic, storage, options.flag(symmetry, "symmetry")
        if key not in self._chain_cache:
            make = self._chain_on_orbits if symmetry else self._chain_on_states
            self._chain_cache[key] = make(arithmetic, storage)
        return self._chain_cache[key]

    def acceptance_rate(self) -> Number:
        """The exact share of proposals that are accepted, at stationarity.

        Proposing the current state counts as accepted, and so does a Gibbs update. Where a step
        makes several proposals, it is the share of them all.

        >>> print(samplers.independence([1, 2], [1, 1]).acceptance_rate())
        5/6
        """
        arithmetic = self._arithmetic(None)
        made, accepted = self.proposals(arithmetic)
        return arithmetic.scalar(accepted / made)

    def _arithmetic(self, name: str | None) -> Arithmetic:
        if name is not None:
            return arithmetics.named(name)
        return arithmetics.common(arithmetics.named(self.target.arithmetic), self.own_arithmetic)

    def _chain_on_states(self, name: str | None, storage: str | None) -> Chain:
        support = self.target.support
        return Chain.from_storage(self._on_states(self._arithmetic(name), storage), support)

    def _chain_on_orbits(self, name: str | None, storage: str | None) -> Chain:
        orbits = orbits_of(self.target, self.has_symmetry)
        found = self.on_orbits(orbits, FLOAT if storage == "operator" else self._arithmetic(name))
        if storage is None and orbits.size <= _MATRIX_ORBITS:
            found = found.explicit
        return Chain.from_storage(stored_as(found, storage), orbits)

    def _on_states(self, arithmetic: Arithmetic, storage: str | None) -> Storage:
        support = self.target.support
        is_large = storage is None and arithmetic is FLOAT and support.size > _MATRIX_STATES
        if storage == "operator" or (is_large and self.needs_no_matrix):
            require_listing(support, 48, "A few vectors on each")
            law = positive_law(self.target)
            if storage == "operator" or law is not None:
                return self._matrix_free(law)
        return self._matrix(arithmetic, storage)

    def _matrix_free(self, law: Array | None) -> Storage:
        known = KnownProperties(
            law if self.keeps_target else None,
            irreducible=self.is_ergodic,
            aperiodic=self.is_ergodic,
        )
        return OperatorStorage(self.operator(law), known, partial(self._matrix, FLOAT, None))

    def _matrix(self, arithmetic: Arithmetic, storage: str | None) -> Storage:
        size = self.target.support.size
        entries = size * (size if storage == "dense" else min(size, self.row_width))
        cure = RUN_INSTEAD
        if self.needs_no_matrix:
            cure = "With storage='operator', whatever needs only products with vectors still works."
        memory.require(
            min(250 * entries, 32 * size**2),
            f"The matrix of this kernel on {count(size)} states",
            cure,
        )
        return stored_as(self.build(arithmetic), storage)

    def stored(
        self, arithmetic: Arithmetic, rows: Indices, columns: Indices, values: Numbers
    ) -> Storage:
        """The matrix with these entries, none of which may be lost to underflow.

        Parameters
        ----------
        arithmetic
            The arithmetic to work in.
        rows, columns
            The position of each entry in the target's support.
        values
            The probabilities.

        Returns
        -------
        Storage
        """
        support, present = self.target.support, arithmetic.nonzero(values)
        rows, columns, values = rows[present], columns[present], values[present]
        if arithmetic is FLOAT:
            size = support.size
            keys, groups = np.unique(rows * size + columns, return_inverse=True)
            rows, columns = np.divmod(keys, size)
            values = FLOAT.lift(values).sum_by(groups, len(keys))
            underflows = values.narrow() < accuracy.TINY
            if underflows.any():
                k = underflows.argmax()
                raise PrecisionError(
                    f"The move {brief(support[rows[k]])} → {brief(support[columns[k]])} has "
                    f"probability about 1e{values[k].log() / math.log(10):.0f}, which underflows "
                    "a float matrix. The kernel still runs. For its matrix, pass "
                    "arithmetic='exact', or leave the rarest states out of the target."
                )
        return store(arithmetic, support.size, rows, columns, values)


class FiniteRepeated(Repeated, FiniteKernel):
    _kernel: FiniteKernel

    def build(self, arithmetic: Arithmetic) -> Storage:
        return algebra.power(self._kernel.build(arithmetic), self._steps)

    def operator(self, law: Array | None) -> LinearOperator:
        return self._kernel.operator(law) ** self._steps

    def proposals(self, arithmetic: Arithmetic) -> Proposals:
        if not self._steps:
            return Proposals.all_accepted(arithmetic)
        return self._kernel.proposals(arithmetic).times(self._steps)

    def has_symmetry(self, symmetry: Symmetry) -> bool:
        return self._kernel.has_symmetry(symmetry)

    def on_orbits(self, orbits: Orbits, arithmetic: Arithmetic) -> Storage:
        return algebra.power(self._kernel.on_orbits(orbits, arithmetic), self._steps)

    @property
    def own_arithmetic(self) -> Arithmetic:
        return self._kernel.own_arithmetic

    @property
    def row_width(self) -> int:
        return int(self._kernel.row_width ** min(self._steps, 64))  # No matrix is wider than 2⁶⁴.

    @property
    def keeps_target(self) -> bool:
        return self._kernel.keeps_target

    @property
    def is_ergodic(self) -> bool:
        return self._steps > 0 and self._kernel.is_ergodic

    @property
    def needs_no_matrix(self) -> bool:
        return self._kernel.needs_no_matrix
