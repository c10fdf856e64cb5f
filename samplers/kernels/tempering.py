"""Parallel tempering: each replica takes a step, and then two neighbours may swap their states.

Both parts leave the product of the replicas' targets invariant. The matrix is the Kronecker product
of the replicas' matrices, times that of the swap, which is a Metropolis move.
"""

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from chains import InvalidArgumentError
from chains._support import memory
from chains._support.display import brief, count, some
from chains.extend import FLOAT, Arithmetic, Storage, algebra, arithmetics, names, store, stored_as
from chains.typing import Array, State
from samplers.kernels import acceptance
from samplers.kernels.arguments import positions_in
from samplers.kernels.base import FiniteKernel
from samplers.kernels.caches import remember
from samplers.models.joint import JointTarget, outer
from samplers.weights import log_magnitudes, support_weights

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def _side_by_side(first: Storage, second: Storage) -> Storage:
    """The Kronecker product: both chains step, independently."""
    a, b, arithmetic = first.entries, second.entries, first.arithmetic
    size = first.size * second.size
    memory.require(
        100 * len(a.rows) * len(b.rows),
        f"The matrix of these replicas on {count(size)} states",
        "With storage='operator', whatever needs only products with vectors still works.",
    )
    rows = np.add.outer(a.rows.astype(np.int64) * second.size, b.rows).ravel()
    columns = np.add.outer(a.columns.astype(np.int64) * second.size, b.columns).ravel()
    values = outer(arithmetic.lift(a.values), arithmetic.lift(b.values))
    return store(arithmetic, size, rows, columns, values)


class ParallelTempering(FiniteKernel):
    target: JointTarget

    def __init__(self, replicas: Sequence[FiniteKernel]) -> None:
        self._replicas = tuple(replicas)
        self.target = JointTarget([replica.target for replica in replicas])

    def checked(self, x: Any) -> State:
        """A state for each replica, or one for them all."""
        if isinstance(x, tuple | list | np.ndarray) and len(x) == len(self._replicas):
            with contextlib.suppress(InvalidArgumentError):  # It may be one state of that length.
                return tuple(part.checked(own) for part, own in zip(self._replicas, x, strict=True))
        return tuple(replica.checked(x) for replica in self._replicas)

    @cached_property
    def _swap_cache(self) -> dict[tuple[int, State, State], float]:
        return {}

    def _swap_chance(self, k: int, x: State, y: State) -> float:
        first, second = (part.relative_log_weight for part in self.target.parts[k : k + 2])
        stay, swap = (first(x), second(y)), (first(y), second(x))
        if -math.inf in swap:
            return 0.0
        log_ratio = (swap[0] - stay[0]) + (swap[1] - stay[1])
        return acceptance.chance("metropolis", log_ratio, sum(map(abs, stay + swap)))

    def step(self, x: tuple[State, ...], rng: np.random.Generator) -> tuple[State, ...]:
        states = [replica.step(own, rng) for replica, own in zip(self._replicas, x, strict=True)]
        pairs = len(states) - 1
        k = int(rng.random() * pairs) if pairs > 1 else 0
        pair = k, states[k], states[k + 1]
        chance = self._swap_cache.get(pair)
        if chance is None:
            chance = remember(self._swap_cache, pair, self._swap_chance(*pair), x[0], 2)
        if acceptance.accepts(chance, rng):
            states[k], states[k + 1] = states[k + 1], states[k]
        return tuple(states)

    def _swaps(self, arithmetic: Arithmetic) -> Iterator[acceptance.Outcomes]:
        """For each pair of neighbours, the outcomes of proposing to swap them."""
        space, parts = self.target.states, self.target.parts
        rows = np.arange(space.size)
        places = np.unravel_index(rows, space.shape)
        weights = [support_weights(part, arithmetic) for part in parts]
        sizes = [log_magnitudes(part) for part in parts]
        for k in range(len(parts) - 1):
            x, y = places[k], places[k + 1]
            first, second = parts[k].support, parts[k + 1].support
            new_x, new_y = positions_in(first, second)[y], positions_in(second, first)[x]
            inside = (new_x >= 0) & (new_y >= 0)
            new_x, new_y = np.where(inside, new_x, x), np.where(inside, new_y, y)
            columns = np.ravel_multi_index(
                (*places[:k], new_x, new_y, *places[k + 2 :]), space.shape
            )
            there = weights[k][x] * weights[k + 1][y]
            back = weights[k][new_x] * weights[k + 1][new_y] * arithmetic.indicator(inside)
            magnitudes = sizes[k][x] + sizes[k][new_x] + sizes[k + 1][y] + sizes[k + 1][new_y]
            proposed = arithmetic.ones(space.size)
            yield acceptance.outcomes(
                "metropolis", arithmetic, rows, columns, proposed, (there, back), magnitudes
            )

    def _swap_matrix(self, arithmetic: Arithmetic) -> Storage:
        pairs = [self.stored(arithmetic, *swap.entries()) for swap in self._swaps(arithmetic)]
        return algebra.mixture(pairs, arithmetic.ones(len(pairs)) / len(pairs))

    def build(self, arithmetic: Arithmetic) -> Storage:
        steps = functools.reduce(_side_by_side, (part.build(arithmetic) for part in self._replicas))
        return algebra.product(steps, self._swap_matrix(arithmetic))

    def operator(self, law: Array | None) -> "LinearOperator":
        from samplers.kernels.operators import SideBySide

        steps = SideBySide([part.chain(arithmetic="float").storage for part in self._replicas])
        return steps @ stored_as(self._swap_matrix(FLOAT), "operator").matrix

    def proposals(self, arithmetic: Arithmetic) -> acceptance.Proposals:
        """Only the swaps count. Each replica's kernel has its own rate."""
        weights = support_weights(self.target, arithmetic)
        pairs = [swap.proposals(weights) for swap in self._swaps(arithmetic)]
        return acceptance.Proposals.total(pairs).times(arithmetic.ones(1)[0] / len(pairs))

    @property
    def own_arithmetic(self) -> Arithmetic:
        return arithmetics.common(*(part.own_arithmetic for part in self._replicas))

    @property
    def row_width(self) -> int:
        return math.prod(part.row_width for part in self._replicas)

    @property
    def keeps_target(self) -> bool:
        return all(part.keeps_target for part in self._replicas)

    @property
    def needs_no_matrix(self) -> bool:
        return True


def _require_one_space(replicas: list[FiniteKernel]) -> None:
    first = replicas[0].target
    for k, replica in enumerate(replicas):
        if replica.target is not first and not names.same_states(
            first.states, replica.target.states
        ):
            raise InvalidArgumentError(
                f"Replicas 0 and {k} are on different spaces, {some(first.states, 3)} and "
                f"{some(replica.target.states, 3)}, so they cannot swap states. Give every "
                "replica's target the same states."
            )


def parallel_tempering(kernels: Iterable[FiniteKernel]) -> FiniteKernel:
    """Parallel tempering (replica exchange), which runs replicas at several temperatures.

    It steps every replica, and then proposes to swap a uniformly chosen adjacent pair.

    Parameters
    ----------
    kernels
        Two or more kernels whose targets have the same states. The first has the target of
        interest, and the others are usually flatter and flatter.

    Returns
    -------
    FiniteKernel
        A kernel on tuples with a state for each replica. Functions of state, targets and the start
        of a run are given on the first replica's states, and a run gives that replica's states.
        Its `acceptance_rate()` is that of the swaps.

    References
    ----------
    Geyer, "Markov chain Monte Carlo maximum likelihood", Computing Science and Statistics 23
    (1991).

    Examples
    --------
    >>> walk = lambda weights: samplers.metropolis_hastings(weights, lambda x: [x - 1, x + 1])
    >>> cold, warm = walk([100, 1, 100]), walk([2, 1, 2])
    >>> for kernel in (cold, parallel_tempering([cold, warm])):
    ...     print(round(chains.asymptotic_variance(kernel, lambda x: x)))
    397
    9
    """
    replicas = list(kernels) if isinstance(kernels, Iterable) else []
    if len(replicas) < 2 or isinstance(kernels, Mapping | Set):
        raise InvalidArgumentError(
            "parallel_tempering() takes a list of two or more kernels, with the one for the target "
            "of interest first."
        )
    for k, replica in enumerate(replicas):
        if not isinstance(replica, FiniteKernel):
            raise InvalidArgumentError(
                f"Replica {k} is {brief(replica)}, not a kernel on a finite target."
            )
    _require_one_space(replicas)
    return ParallelTempering(replicas)
