"""Metropolis–Hastings: propose from `q`, and accept by `r = π(y) q(y, x) / π(x) q(x, y)`."""

import math
import warnings
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from chains import ChainWarning, InvalidArgumentError, Target
from chains._support import options
from chains._support.display import brief
from chains.extend import Arithmetic, Storage, law_on
from chains.typing import State, TargetLike
from samplers.kernels import acceptance as rules
from samplers.kernels.base import FiniteKernel, kernel_target, remember, support_weights
from samplers.kernels.proposals import FixedProposal, NeighbourProposal, Proposal, as_proposal


class MetropolisHastings(FiniteKernel):
    def __init__(self, target: Target, proposal: Proposal, rule: str) -> None:
        options.option(rule, "acceptance", rules.RULES)
        self.target, self._proposal, self._rule = target, proposal, rule
        self._warned = False

    def _warn_one_way(self, x: State, y: State) -> None:
        warnings.warn(
            f"The proposal can move {brief(x)} → {brief(y)} but never {brief(y)} → {brief(x)}, so "
            "that move is always rejected. The kernel is valid, but may not reach every state.",
            ChainWarning,
            stacklevel=4,
        )

    @cached_property
    def _chance_cache(self) -> dict[tuple[State, State], float]:
        return {}

    def _chance(self, x: State, y: State) -> float:
        here, there = self.target.relative_log_weight(x), self.target.relative_log_weight(y)
        if there == -math.inf:
            return 0.0
        forth = self._proposal.law_from(x).log_chance(y)
        back = self._proposal.law_from(y).log_chance(x)
        if back == -math.inf:
            if not self._warned:
                self._warned = True
                self._warn_one_way(x, y)
            return 0.0
        magnitude = abs(here) + abs(there) + abs(forth) + abs(back)
        return rules.chance(self._rule, (there - here) + (back - forth), magnitude)

    def step(self, x: State, rng: np.random.Generator) -> State:
        y: State = self._proposal.law_from(x).draw(rng)
        if y == x:
            return x
        chance = self._chance_cache.get((x, y))
        if chance is None:
            cost = len(x) if isinstance(x, tuple | frozenset) else 1
            chance = remember(self._chance_cache, (x, y), self._chance(x, y), cost)
        return y if chance == 1 or (chance > 0 and rng.random() < chance) else x

    @property
    def own_arithmetic(self) -> Arithmetic:
        return self._proposal.arithmetic

    @property
    def row_width(self) -> int:
        return self.target.support.size if isinstance(self._proposal, FixedProposal) else 1

    def build(self, arithmetic: Arithmetic) -> Storage:
        support, weights = self.target.support, support_weights(self.target, arithmetic)
        rows, columns, forth = self._proposal.probabilities(arithmetic)
        inside = columns >= 0
        keys = np.where(inside, rows * support.size + columns, -1)
        order, wanted = np.argsort(keys), columns * support.size + rows
        mirror = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        two_way = inside & (keys[mirror] == wanted)
        one_way = inside & ~two_way
        if one_way.any():
            k = one_way.argmax()
            self._warn_one_way(support[rows[k]], support[columns[k]])
        columns = np.where(inside, columns, rows)
        there = weights[rows] * forth
        back = there[mirror] * arithmetic.array(two_way.astype(int).tolist())
        sizes = self.target.log_rounding(self.target.support_positions)
        magnitudes = sizes[rows] + sizes[columns] + self._proposal.log_rounding
        entries = rules.outcomes(
            self._rule, arithmetic, rows, columns, forth, (there, back), magnitudes
        )
        return self.stored(arithmetic, *entries)


def metropolis_hastings(
    target: TargetLike, proposal: Any, *, acceptance: str = "metropolis"
) -> FiniteKernel:
    """The kernel that accepts with probability `min(1, r)`, or by `"barker"` with `r / (1 + r)`.

    `proposal` is a chain-like, or a function from `x` to `{y: weight}` or to a list of equally
    likely `y`. A bare matrix follows `target.states`; a `Chain` is matched by name. Each row is
    normalised before anything is rejected, and symmetry is never assumed. A move off the support
    is rejected.

    >>> kernel = metropolis_hastings([1, 2, 3], lambda x: [x - 1, x + 1])
    >>> print(*kernel.chain().matrix[1])
    1/4 1/4 1/2
    """
    target = kernel_target(target)
    return MetropolisHastings(target, as_proposal(target, proposal), acceptance)


def independence(
    target: TargetLike, proposal: TargetLike, *, acceptance: str = "metropolis"
) -> FiniteKernel:
    """Metropolis–Hastings with one fixed law as its proposal, given by weights.

    >>> print(*independence([1, 2, 3], [2, 1, 1]).chain().matrix[2])
    1/12 1/6 3/4
    """
    target = kernel_target(target)
    return MetropolisHastings(target, FixedProposal(target, law_on(target, proposal)), acceptance)


def neighbourhood(
    target: TargetLike,
    neighbours: Callable[[Any], Iterable[Any]],
    *,
    acceptance: str = "metropolis",
) -> FiniteKernel:
    """Metropolis–Hastings that proposes from the target restricted to `neighbours(x)`.

    >>> print(*neighbourhood([1, 2, 3], lambda x: [x - 1, x, x + 1]).chain().matrix[0])
    2/3 1/3 0
    """
    if not callable(neighbours):
        raise InvalidArgumentError(
            "neighbours must be a function from a state to a list of states."
        )
    target = kernel_target(target)
    return MetropolisHastings(
        target, NeighbourProposal(target, neighbours, "neighbours"), acceptance
    )
