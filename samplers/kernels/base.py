"""What every kernel is: a step, and on a finite target also a matrix."""

from __future__ import annotations

import bisect
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from chains import Chain, InvalidArgumentError, PrecisionError, Product, Target
from chains._support import memory, options
from chains._support.display import brief, count
from chains._support.memory import require_listing
from chains._support.schedule import generator
from chains._support.simplest import rationalize
from chains._support.states import freeze
from chains.extend import (
    EXACT,
    FLOAT,
    Arithmetic,
    KnownProperties,
    OperatorStorage,
    Storage,
    accuracy,
    arithmetics,
    scalars,
    store,
    stored_as,
)
from chains.typing import Array, Indices, Numbers, Seed, State, TargetLike
from samplers.walkers import StepWalker, Walker

# How many states' worth of worked-out moves a kernel keeps.
REMEMBERED = 2**16
# Past this many states, a kernel that can do without its matrix does.
_MATRIX_STATES = 4096


class Kernel(ABC):
    """One step of a Markov chain: `kernel(x, rng)` is the next state.

    >>> samplers.from_moves([1, 1], lambda x: {1 - x: 1})(0)
    1
    """

    target: Any

    @abstractmethod
    def step(self, x: Any, rng: np.random.Generator) -> Any:
        """The next state, from a state that `checked` has passed."""

    @abstractmethod
    def checked(self, x: Any) -> Any:
        """`x` as a state that the kernel can start from."""

    def walker(self, x: Any) -> Walker:
        """What `run` drives."""
        return StepWalker(self.step, x, getattr(self.target, "known_states", None))

    def __call__(self, x: Any, rng: Seed = None) -> Any:
        return self.step(self.checked(x), generator(rng))

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).copy().items() if not name.endswith("_cache")
        }

    def __repr__(self) -> str:
        return f"<{type(self).__name__} kernel on real vectors>"


class FiniteKernel(Kernel):
    """A kernel whose `target` is a `Target`, so that `chain()` gives its transition matrix.

    >>> print(*samplers.independence([1, 2], [1, 1]).chain().matrix[1])
    1/4 3/4
    """

    target: Target

    def __repr__(self) -> str:
        return f"<{type(self).__name__} kernel for {self.target!r}>"

    @abstractmethod
    def build(self, arithmetic: Arithmetic) -> Storage:
        """The matrix on the target's support."""

    @property
    def own_arithmetic(self) -> Arithmetic:
        """That of the kernel's parameters, its target apart."""
        return EXACT

    @property
    def row_width(self) -> int:
        """A bound on the entries in a row, where one is known without building them."""
        return 1

    @property
    def keeps_target(self) -> bool:
        """Whether the target is invariant by the way that the kernel is made."""
        return True

    @property
    def is_ergodic(self) -> bool:
        """Whether the way that it is made shows it to be irreducible and aperiodic."""
        return False

    @property
    def needs_no_matrix(self) -> bool:
        """Whether `operator` is so cheap that a large chain should use it."""
        return False

    def operator(self, law: Array | None) -> Any:
        """A `LinearOperator`, given the `positive_law` of the target."""
        return stored_as(self.build(FLOAT), "operator").matrix

    def checked(self, x: Any) -> State:
        state = freeze(x) if isinstance(x, np.ndarray | np.generic | list | set) else x
        space = self.target.known_states
        if isinstance(space, Product) and isinstance(x, np.ndarray | list) and state not in space:
            state = freeze(np.ravel(x))  # An image.
        if self.target.log_weight(state) == -math.inf:
            if space is not None:
                space.index(state)
            raise InvalidArgumentError(
                f"The start {brief(state)} is off the target's support: its weight is zero. "
                "Start from a state of positive weight."
            )
        return state

    @cached_property
    def _chain_cache(self) -> dict[tuple[str | None, str | None], Chain]:
        return {}

    def chain(self, *, arithmetic: str | None = None, storage: str | None = None) -> Chain:
        """The transition matrix on the target's support.

        `arithmetic` is by default that of the weights. `storage` is `"dense"`, `"sparse"` or
        `"operator"`, which is matrix-free and in floats; by default it is chosen by size.
        """
        if storage is not None:
            options.option(storage, "storage", ("dense", "sparse", "operator"))
        if (arithmetic, storage) not in self._chain_cache:
            self._chain_cache[arithmetic, storage] = self._new_chain(arithmetic, storage)
        return self._chain_cache[arithmetic, storage]

    def _new_chain(self, name: str | None, storage: str | None) -> Chain:
        support = self.target.support
        if name is None:
            arithmetic = arithmetics.common(arithmetics.of(self.target.table), self.own_arithmetic)
        else:
            arithmetic = arithmetics.named(name)
        if storage == "operator" and name not in (None, "float"):
            raise InvalidArgumentError(f"A matrix-free chain is in floats, and cannot be {name}.")
        suits = storage is None and arithmetic is FLOAT and support.size > _MATRIX_STATES
        if storage == "operator" or (suits and self.needs_no_matrix):
            require_listing(support, 48, "A few vectors on each")
            law = positive_law(self.target)
            if storage == "operator" or law is not None:
                return Chain.from_storage(self._matrix_free(law), support)
        return Chain.from_storage(self._matrix(arithmetic, storage), support)

    def _matrix_free(self, law: Array | None) -> Storage:
        known = KnownProperties(
            law if self.keeps_target else None, self.is_ergodic, self.is_ergodic
        )
        return OperatorStorage(self.operator(law), known, partial(self._matrix, FLOAT, None))

    def _matrix(self, arithmetic: Arithmetic, storage: str | None) -> Storage:
        size = self.target.support.size
        entries = size * (size if storage == "dense" else min(size, self.row_width))
        cure = "Analyse a smaller instance exactly, and use run() on this one."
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
        """The matrix with these entries, none of which may be lost to underflow."""
        support, present = self.target.support, arithmetic.nonzero(values)
        rows, columns, values = rows[present], columns[present], values[present]
        if arithmetic is FLOAT:
            size = support.size
            keys, groups = np.unique(rows * size + columns, return_inverse=True)
            rows, columns, values = keys // size, keys % size, values.sum_by(groups, len(keys))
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


def kernel_target(given: TargetLike) -> Target:
    """The target that a kernel keeps. A vector's states are `0..n-1` for good, as their names."""
    return given if isinstance(given, Target) else Target(given)


def positive_law(target: Target) -> Array | None:
    """The probabilities on the support, unless floats cannot hold the least of them well."""
    table = target.relative_table
    if target.log and table.dtype != object and target.support is target.states:
        law = table - table.max()  # Without the wide form, which takes many times the memory.
        np.exp(law, out=law)
    else:
        law = support_weights(target, FLOAT).scaled()[0]
    law /= law.sum()
    return law if law.min() > accuracy.UNDERFLOW_FLOOR**0.5 else None


def converted(values: Array, arithmetic: Arithmetic) -> Numbers:
    """Numbers of any arithmetic, in the working form of this one."""
    found = arithmetics.of(values)
    if arithmetic is FLOAT:
        return FLOAT.lift(found.floats(values) if found.name == "symbolic" else values)
    if found is FLOAT:
        return arithmetic.array(rationalize(values))
    if found.rank > arithmetic.rank:
        values = scalars.collect(values, lambda _: "A weight")
        if arithmetics.of(values) is not EXACT:
            raise InvalidArgumentError("The kernel has symbols, so it has no exact matrix.")
    return arithmetic.array(values)


def support_weights(target: Target, arithmetic: Arithmetic) -> Numbers:
    """The target's weights on its support, in working form."""
    own = arithmetics.of(target.table)
    if not (target.log and own is FLOAT):
        weights = target.table if own is FLOAT else target.weights_in(own)
        return converted(weights[target.support_positions], arithmetic)
    weights = target.weights_in(FLOAT)[target.support_positions]
    if arithmetic is FLOAT:
        return weights
    # Log weights that differ only by rounding get one and the same fraction.
    logs = target.relative_table[target.support_positions]
    order = np.argsort(logs)
    slack = 8 * FLOAT.rounding * target.log_rounding(target.support_positions[order])
    fresh = np.diff(logs[order], prepend=-np.inf) > slack
    weights[order] = weights[order[fresh][np.cumsum(fresh) - 1]]
    powers = [EXACT.array(2).item() ** int(exponent) for exponent in weights.exponent]
    return arithmetic.array(rationalize(weights.mantissa) * powers)


class Categorical:
    """Draws from finitely many outcomes, given their log weights."""

    def __init__(self, logs: Mapping[Any, float]) -> None:
        # The rarest come first, where the running total is small enough to show them.
        self._outcomes = sorted((x for x in logs if logs[x] > -math.inf), key=logs.__getitem__)
        top = logs[self._outcomes[-1]]
        sums = list(itertools.accumulate(math.exp(logs[x] - top) for x in self._outcomes))
        self._edges = [total / sums[-1] for total in sums[:-1]]
        self._logs, self._top, self._log_total = logs, top, math.log(sums[-1])

    def draw(self, rng: np.random.Generator) -> Any:
        return self._outcomes[bisect.bisect(self._edges, rng.random()) if self._edges else 0]

    def log_chance(self, outcome: Any) -> float:
        return self._logs.get(outcome, -math.inf) - self._top - self._log_total


def remember(cache: dict[Any, Any], key: Any, value: Any, cost: int) -> Any:
    """Keep `value`, unless the cache already holds enough things of this cost."""
    if len(cache) * max(cost, 16) < 16 * REMEMBERED:
        cache[key] = value
    return value
