"""A target that is known only by its weight function, on states that nobody lists."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from chains import InvalidArgumentError, Target
from chains._support.display import brief
from chains.extend import Space, arithmetics, checked_weights
from chains.typing import Array, Number, State

NO_LIST_OF_STATES = (
    "The target is a weight function, with no list of states. For exact values, analyse "
    "kernel.chain(start=, truncate=), where truncate(x) says which states to keep."
)


class CountableTarget(Target):
    """`weight(x)` is the unnormalised weight of any state, or with `log` its logarithm."""

    def __init__(self, weight: Callable[[Any], Number], log: bool) -> None:
        self._weight, self.log = weight, log

    @property
    def states(self) -> Space:  # type: ignore[override]
        raise InvalidArgumentError(NO_LIST_OF_STATES)

    @property
    def known_states(self) -> None:
        return None

    def _given(self, state: State) -> Number:
        try:
            return self._weight(state)
        except (ArithmeticError, ValueError) as error:
            raise InvalidArgumentError(
                f"The weight function fails at {brief(state)}: {error}. It must give "
                f"{'−inf' if self.log else '0'} for a proposal off the support. If the weight "
                "overflows, use log=True, or keep away from such states with truncate=."
            ) from error

    def _checked(self, state: State) -> Array:
        return checked_weights([self._given(state)], [state], self.log)

    def has(self, state: State) -> bool:
        weight = self._checked(state)
        present = weight != -math.inf if self.log else arithmetics.of(weight).nonzero(weight)
        return bool(present[0])

    def log_weight(self, state: State) -> float:
        weight = self._checked(state)
        logs = weight if self.log else arithmetics.of(weight).log(weight)
        return float(arithmetics.of(logs).floats(logs)[0])

    def restricted(self, states: Sequence[State]) -> Target:
        """The same weights on finitely many states."""
        return Target(list(map(self._given, states)), states, log=self.log)

    def same_law(self, other: Target) -> bool:
        is_countable = isinstance(other, CountableTarget)
        return is_countable and vars(other) == vars(self)

    def __repr__(self) -> str:
        return "Target on a countable space"
