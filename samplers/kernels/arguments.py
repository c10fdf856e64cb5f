"""A finite kernel's target, start and next states, from the forms in which users give them."""

import math
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from chains import InvalidArgumentError, Product, Target
from chains._support.display import brief
from chains._support.states import freeze
from chains.extend import Space
from chains.typing import Indices, State, TargetLike, Vector


def positions_in(space: Space, states: Iterable[State]) -> Indices:
    """The position of each state, or −1 for one that is not in the space."""
    return np.array([-1 if position is None else position for position in map(space.find, states)])


def off_support(start: State) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"The start {brief(start)} is off the target's support: its weight is zero. "
        "Start from a state of positive weight."
    )


def checked_start(target: Target, x: Any) -> State:
    """`x` as a state on the support. It may be a list or an array, such as an image."""
    state = freeze(x) if isinstance(x, np.ndarray | np.generic | list | set) else x
    space = target.known_states
    if isinstance(space, Product) and isinstance(x, np.ndarray | list) and state not in space:
        state = freeze(np.ravel(x))  # An image.
    if target.log_weight(state) == -math.inf:
        if space is not None:
            space.index(state)  # Refuses an unknown state.
        raise off_support(state)
    return state


def kernel_target(given: TargetLike) -> Target:
    """As a `Target`. Unlike in `as_target`, a vector's states `0..n-1` are matched by name."""
    return given if isinstance(given, Target) else Target(cast(Vector, given))
