"""That a step is in detailed balance around chosen states, however large its space."""

import math
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Executor
from fractions import Fraction
from typing import Any, cast

from chains import InvalidArgumentError, Target
from chains._support import options
from chains._support.display import brief
from chains.extend import as_target, scalars
from chains.typing import StateFunction, TargetLike
from proofs.forms import Form, held, state_of, value_of
from proofs.judges.local_balance import LogWeight, judged_locally
from proofs.tracing import exploration
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.typing import RandomFunction
from proofs.verdict import Verdict


def _logarithm(given: object, state: object, log: bool) -> float:
    name = f"the {'log weight' if log else 'weight'} of {brief(state)}"
    if isinstance(given, float) and given == -math.inf and log:
        return given
    weight = scalars.single(given, name)
    if not isinstance(weight, float | Fraction) or not (log or weight >= 0):
        cure = (
            "; if it is a logarithm, pass log=True" if isinstance(weight, float | Fraction) else ""
        )
        raise InvalidArgumentError(f"{name} is {brief(given)}, not a number from 0 up{cure}.")
    if log or not weight:
        return float(weight) if log else -math.inf
    top, bottom = weight.as_integer_ratio()
    return math.log(weight) if isinstance(weight, float) else math.log(top) - math.log(bottom)


def _log_weight(
    target: TargetLike | Callable[[Any], object], log: bool, as_given: bool
) -> LogWeight:
    if callable(target) and not isinstance(target, Target):
        shown = value_of if as_given else state_of
        return lambda x: _logarithm(target(shown(x)), state_of(x), log)
    if log and isinstance(target, Target):
        raise InvalidArgumentError("A Target knows whether it has logarithms; leave out log=True.")
    table = Target(cast(StateFunction, target), log=True) if log else as_target(target)
    return lambda x: table.relative_log_weight(state_of(x))


def check_local_balance(
    step: RandomFunction,
    target: TargetLike | Callable[[Any], object],
    states: Iterable[object],
    *,
    log: bool = False,
    rtol: float | None = None,
    max_paths: int = MAX_PATHS,
    executor: Executor | None = None,
    real_calls: int | None = None,
    time_limit: float | None = None,
) -> Verdict:
    """That `π(x) P(x, y) = π(y) P(y, x)` for every move out of the given states.

    The space is never listed, so a sampler can be tested at its real size. The cost is that of
    tracing the step from each given state, and from each state that those reach in one step.

    Parameters
    ----------
    step
        `step(x)` or `step(x, rng)`: one reversible update, not a systematic sweep.
    target
        A function from a state to its weight, or any target. The function is given lists or arrays
        if `states` holds those, and otherwise tuples.
    states
        The states whose moves are checked. Each must have positive weight.
    log
        Whether the weights are logarithms.
    rtol, max_paths, executor, real_calls, time_limit
        As for `check_sampler`.

    Returns
    -------
    Verdict
        A pass claims those moves only. A failure's `witness.move` is the most unbalanced one.

    Examples
    --------
    >>> def walk(k, rng):
    ...     j = k + rng.choice([-1, 1])
    ...     return j if rng.random() < 2.0 ** (abs(k) - abs(j)) else k
    >>> check_local_balance(walk, lambda k: 2.0 ** -abs(k), [0, 500]).status
    'pass'
    >>> check_local_balance(walk, lambda k: 3.0 ** -abs(k), [500]).failed
    'detailed_balance'
    """
    tracer = Tracer.checked(
        step, "float", max_paths, takes_state=True, real_calls=real_calls, time_limit=time_limit
    )
    if not isinstance(states, Iterable) or isinstance(states, str):
        raise InvalidArgumentError(f"states is {brief(states)}; give a list of states.")
    starts: list[Hashable] = list({state_of(x): x for x in map(held, states)}.values())
    if not starts:
        raise InvalidArgumentError("states is empty; give at least one state to check.")
    as_given = any(isinstance(x, Form) and x.is_mutable for x in starts)
    log_weight = _log_weight(target, options.flag(log, "log"), as_given)
    for x in starts:
        if log_weight(x) == -math.inf:
            raise InvalidArgumentError(
                f"State {brief(state_of(x))} has weight zero. Give states of the support; if the "
                "weight underflowed, give its logarithm with log=True."
            )
    rtol = None if rtol is None else scalars.real(rtol, "rtol", 0, 1)
    with exploration.guarded(tracer, map(state_of, starts)) as tracer:
        return judged_locally(tracer, starts, log_weight, rtol, executor)
