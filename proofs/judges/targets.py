"""A check's target, which may be log weights, or a function whose states have yet to be found."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeGuard

from chains import InvalidArgumentError, Product, Target
from chains._support import options
from chains._support.states import freeze
from chains.extend import as_target
from chains.typing import State, TargetLike

WeightFunction = Callable[[Any], Any]


def is_function(given: object) -> TypeGuard[WeightFunction]:
    return callable(given) and not isinstance(given, Target)


def has_weight(weight: WeightFunction, log: bool) -> Callable[[State], bool]:
    """A state that the function does not know, as with `weights.get`, has none."""

    def follows(state: State) -> bool:
        try:
            value = weight(state)
        except LookupError:
            return False
        return value is not None and bool(value != (-math.inf if log else 0))

    return follows


def target_from(
    given: TargetLike | WeightFunction, states: Iterable[object] | None, log: object
) -> Target:
    is_log = options.flag(log, "log")
    if is_function(given):
        if states is None:
            raise InvalidArgumentError("Weights given by a function need states= as well.")
        listed = states if isinstance(states, Product) else list(map(freeze, states))
        return Target(given, listed, log=is_log)
    if isinstance(given, Target) and is_log and not given.log:
        raise InvalidArgumentError("log=True is for bare weights; give it to Target(...) instead.")
    return as_target(given, log=is_log)  # type: ignore[arg-type]
