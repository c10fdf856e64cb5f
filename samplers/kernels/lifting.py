"""A walk that keeps its direction until a move is rejected.

A step is a Metropolis move from `(x, d)` to `(move_d(x), −d)`, which is its own inverse, and then a
flip of the direction. Each leaves `π(x)/2` invariant, and their product is not reversible.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from chains import InvalidArgumentError, Target
from chains._support.display import brief
from chains._support.states import freeze
from chains.extend import Arithmetic, Storage
from chains.typing import State, TargetLike
from samplers.kernels import acceptance
from samplers.kernels.arguments import checked_start, kernel_target
from samplers.kernels.base import FiniteKernel
from samplers.kernels.caches import remember
from samplers.models.joint import JointTarget
from samplers.weights import log_magnitudes, support_weights

Move = Callable[[Any], State]

_DIRECTIONS = (1, -1)
_NAMES = {1: "forward", -1: "backward"}


class Lifted(FiniteKernel):
    def __init__(self, base: Target, forward: Move, backward: Move) -> None:
        self._base, self._moves = base, {1: forward, -1: backward}
        self.target = JointTarget([base, Target(dict.fromkeys(_DIRECTIONS, 1))])

    def checked(self, x: object) -> State:
        state = freeze(x)
        if isinstance(state, tuple) and len(state) == 2 and self.target.has(state):
            return state
        return checked_start(self._base, x), 1

    def _proposed(self, x: State, direction: int) -> State | None:
        """The next state in that direction, if it is on the support."""
        y: State = freeze(self._moves[direction](x))
        if not self._base.has(y):
            return None
        back = freeze(self._moves[-direction](y))
        if back != x:
            raise InvalidArgumentError(
                f"{_NAMES[direction]}({brief(x)}) is {brief(y)}, but {_NAMES[-direction]}"
                f"({brief(y)}) is {brief(back)}. The two must undo each other. At an end of the "
                "space, let the move leave it: that is a rejection."
            )
        return y

    @cached_property
    def _move_cache(self) -> dict[State, tuple[State, float]]:
        return {}

    def _move(self, x: State, direction: int) -> tuple[State, float]:
        """The proposed state, and the chance that it is accepted."""
        y = self._proposed(x, direction)
        if y is None:
            return x, 0.0
        here, there = self._base.relative_log_weight(x), self._base.relative_log_weight(y)
        return y, acceptance.chance("metropolis", there - here, abs(here) + abs(there))

    def step(self, x: tuple[State, int], rng: np.random.Generator) -> tuple[State, int]:
        here, direction = x
        move = self._move_cache.get(x)
        if move is None:
            move = remember(self._move_cache, x, self._move(here, direction), here)
        there, chance = move
        return (there, direction) if acceptance.accepts(chance, rng) else (here, -direction)

    def _outcomes(self, arithmetic: Arithmetic) -> acceptance.Outcomes:
        support = self._base.support
        rows = np.arange(2 * support.size)
        tails, directions = np.divmod(rows, 2)
        proposed = [self._proposed(x, direction) for x in support for direction in _DIRECTIONS]
        heads = np.array([-1 if y is None else support.index(y) for y in proposed])
        inside = heads >= 0
        heads = np.where(inside, heads, tails)
        weights = support_weights(self._base, arithmetic)
        sizes = log_magnitudes(self._base)
        return acceptance.outcomes(
            "metropolis",
            arithmetic,
            rows,
            2 * heads + directions,
            arithmetic.ones(len(rows)),
            (weights[tails], weights[heads] * arithmetic.indicator(inside)),
            sizes[tails] + sizes[heads],
        )

    def build(self, arithmetic: Arithmetic) -> Storage:
        outcomes = self._outcomes(arithmetic)
        turned = outcomes.rows ^ 1  # A state's two directions are next to each other.
        return self.stored(arithmetic, *outcomes.entries(rejections=turned))

    def proposals(self, arithmetic: Arithmetic) -> acceptance.Proposals:
        return self._outcomes(arithmetic).proposals(support_weights(self.target, arithmetic))


def lifted(target: TargetLike, forward: Move, backward: Move) -> FiniteKernel:
    """The lifted (guided) walk, a non-reversible Metropolis sampler.

    It moves in one direction, accepts by Metropolis, and turns at a rejection.

    Parameters
    ----------
    target
        A `Target`, or a dict or vector of weights.
    forward, backward
        Functions from a state to the next, which undo each other. A move off the support is
        rejected.

    Returns
    -------
    FiniteKernel
        A kernel on pairs `(state, direction)`, where the direction is 1 or −1. Functions of state,
        targets and the start of a run are given on the base states, and a run gives base states.

    References
    ----------
    Gustafson, "A guided walk Metropolis algorithm", Statistics and Computing 8 (1998).
    Diaconis, Holmes and Neal, "Analysis of a nonreversible Markov chain sampler", Ann. Appl.
    Probab. 10 (2000).

    Examples
    --------
    >>> walk = lifted([8, 4, 1, 1, 4, 16], lambda x: (x + 1) % 6, lambda x: (x - 1) % 6)
    >>> print(chains.asymptotic_variance(walk, lambda x: x))
    108876/24565
    """
    if not (callable(forward) and callable(backward)):
        raise InvalidArgumentError(
            "forward and backward must be functions from a state to a state."
        )
    return Lifted(kernel_target(target), forward, backward)
