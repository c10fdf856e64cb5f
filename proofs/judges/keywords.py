"""The keywords of the checks, and reading them."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from typing import Any, TypedDict

from chains import InvalidArgumentError
from chains._support.display import brief
from chains._support.options import whole
from chains.extend import scalars
from proofs.tracing import instances
from proofs.tracing.exploration import MAX_STATES
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.typing import RandomFunction


class Options(TypedDict, total=False):
    """The keywords that every check of a kernel takes.

    `rtol` makes the comparison one of floats. The others are for a step function, as in `trace`;
    `states` or `start` is needed where there is no target, or where it is a function. With `log`,
    the target's weights are logarithms.
    """

    rtol: float
    arithmetic: str
    max_paths: int
    executor: Executor | None
    states: Iterable[object] | None
    start: object
    real_calls: int | None
    time_limit: float | None
    key: Callable[[Any], object] | None
    max_states: int
    log: bool


def checked_states(states: Iterable[object]) -> Iterable[object]:
    """In a form that can be read twice."""
    if not isinstance(states, Iterable):
        raise InvalidArgumentError(f"states is {brief(states)}; give a list of states.")
    return list(states) if isinstance(states, Iterator) else states


def checked(options: Options) -> Options:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(
            f"Unknown keyword {unknown.pop()!r}; there are {', '.join(Options.__annotations__)}."
        )
    states = options.get("states")
    return options if states is None else options | {"states": checked_states(states)}


def tracer_of(step: RandomFunction, options: Options) -> Tracer:
    tracer = Tracer.checked(
        step,
        options.get("arithmetic", "float"),
        options.get("max_paths", MAX_PATHS),
        takes_state=True,
        real_calls=options.get("real_calls"),
        time_limit=options.get("time_limit"),
    )
    return instances.keyed(tracer, options.get("start"), options.get("key"))


def max_states_of(options: Options) -> int:
    return whole(options.get("max_states", MAX_STATES), "max_states", 1)


def unusable_rtol(arithmetic: str) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"{arithmetic.capitalize()} arithmetic has no tolerance. Leave rtol out, or use floats."
    )


def checked_rtol(rtol: float | None, arithmetic: str = "float") -> float | None:
    if rtol is None:
        return None
    if arithmetic != "float":
        raise unusable_rtol(arithmetic)
    return scalars.real(rtol, "rtol", 0, 1)


def rtol_of(options: Options) -> float | None:
    return checked_rtol(options.get("rtol"), options.get("arithmetic", "float"))
