"""A check's target, which may be log weights, or a function whose states have yet to be found."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeGuard

import numpy as np

from chains import InvalidArgumentError, Product, Target
from chains._support import options
from chains._support.simplest import rationalize
from chains._support.states import freeze
from chains.extend import FLOAT, arithmetics, as_target
from chains.typing import Array, Numbers, State, TargetLike
from proofs.judges.keywords import checked_states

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


def _frozen(states: Iterable[object]) -> Sequence[State]:
    return states if isinstance(states, Product) else list(map(freeze, checked_states(states)))


def target_from(
    given: TargetLike | WeightFunction, states: Iterable[object] | None, log: object
) -> Target:
    """A vector with one weight for each of the `states` is in their order."""
    is_log = options.flag(log, "log")
    if is_function(given):
        if states is None:
            raise InvalidArgumentError("Weights given by a function need states= as well.")
        return Target(given, _frozen(states), log=is_log)
    if isinstance(given, Target) and is_log and not given.log:
        raise InvalidArgumentError("log=True is for bare weights; give it to Target(...) instead.")
    target = as_target(given, log=is_log)  # type: ignore[arg-type]
    if states is not None and isinstance(given, Sequence | np.ndarray) and not target.is_named:
        listed = _frozen(states)
        if len(listed) == len(given):
            return Target(given, listed, log=is_log)
    return target


def probabilities_on_support(target: Target) -> Array:
    """As plain floats."""
    masses = target.probabilities[target.support_positions]
    return arithmetics.of(masses).floats(masses)


def law_on_support(target: Target, exact: bool) -> Numbers:
    """The target's distribution in working form, to check code against."""
    own = arithmetics.of(target.table)
    if not exact:
        if own.name == "symbolic":  # Constants such as √2 will do, and free symbols are refused.
            return FLOAT.lift(probabilities_on_support(target))
        return target.law_in(FLOAT)[target.support_positions]
    if own.name == "symbolic" or target.log:
        raise InvalidArgumentError(
            "In exact arithmetic the target's weights must be plain numbers, and not logarithms or "
            "sympy expressions."
        )
    weights = target.table[target.support_positions]
    weights = rationalize(weights) if own is FLOAT else weights
    return weights / weights.sum()
