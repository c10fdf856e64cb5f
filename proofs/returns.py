"""Saying what is amiss when a step returns something that is not quite a state."""

from collections.abc import Collection

from chains._support.display import brief
from chains.typing import State
from proofs.contents import described
from proofs.errors import NotAStateError
from proofs.forms import shown

_ALONE = "If that is (state, info), return the state alone: lambda x, rng: step(x, rng)[0]."
KEY_ADVICE = "pass one as start=, and as key= a function that gives its state."


def unhashable(value: object) -> NotAStateError:
    opening = f"The code returns {brief(value)}, which cannot be hashed and so is no state."
    if isinstance(value, tuple | list):
        return NotAStateError(f"{opening} {_ALONE} If your states are such values, {KEY_ADVICE}")
    return NotAStateError(f"{opening} If your states are such values, {KEY_ADVICE}")


def require_true_move(name: str, y: State, states: Collection[State]) -> None:
    """`y` is none of the states. That is a move off the support, unless it only looks like one."""
    is_wrapped = isinstance(y, tuple) and len(y) > 1 and y[0] in states
    if is_wrapped and not any(isinstance(x, tuple) and x and x[0] in states for x in states):
        raise NotAStateError(
            f"{name} returns {shown(y)}, whose first item alone is a state. {_ALONE}"
        )
    rounded = described(y, rounds=True)
    for x in states:
        if described(x, rounds=True) == rounded:
            raise NotAStateError(
                f"{name} returns {shown(y)}, which is the state {shown(x)} but for rounding. Leave "
                "the float out of the target's states; then pass a whole state as start=, and as "
                "key= a function that drops the float, such as lambda s: s[0]."
            )
