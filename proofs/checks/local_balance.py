"""That a step is in detailed balance around chosen states, however large its space."""

import math
from collections.abc import Hashable, Iterable
from concurrent.futures import Executor
from fractions import Fraction

import numpy as np

from chains import InvalidArgumentError
from chains._support import options
from chains._support.display import brief
from chains.extend import scalars
from proofs.forms import Form, held, state_of, value_of
from proofs.judges import targets
from proofs.judges.keywords import checked_rtol
from proofs.judges.local_balance import LogWeight, judged_locally
from proofs.tracing import exploration
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.typing import RandomFunction, Weights
from proofs.verdict import Verdict


def _logarithm(given: object, state: object, log: bool) -> float:
    """Of the weight that the user's function has `given`, which with `log` is one already."""
    if given is None:  # As from `weights.get`, for a state that it does not know.
        return -math.inf
    if log and isinstance(given, float | np.floating) and given == -math.inf:
        return -math.inf
    name = f"the {'log weight' if log else 'weight'} of {brief(state)}"
    weight = scalars.single(given, name)
    if not isinstance(weight, float | Fraction):
        raise InvalidArgumentError(f"{name} is {brief(given)}, not a number.")
    if log:
        return float(weight)
    if weight < 0:
        raise InvalidArgumentError(
            f"{name} is {brief(given)}, which is negative. If it is a logarithm, pass log=True."
        )
    if weight == 0:
        return -math.inf
    if isinstance(weight, float):
        return math.log(weight)
    return math.log(weight.numerator) - math.log(weight.denominator)  # Either may exceed a float.


def _log_weight(target: Weights, log: bool, as_given: bool) -> LogWeight:
    """With `as_given`, a function gets the list or array itself, and not its frozen twin."""
    if targets.is_function(target):
        argument = value_of if as_given else state_of
        return lambda x: _logarithm(target(argument(x)), state_of(x), log)
    table = targets.target_from(target, None, log)
    return lambda x: table.relative_log_weight(state_of(x))


def check_local_balance(
    step: RandomFunction,
    target: Weights,
    states: Iterable[object],
    *,
    log: bool = False,
    rtol: float | None = None,
    max_paths: int = MAX_PATHS,
    executor: Executor | None = None,
    real_calls: int | None = None,
    time_limit: float | None = None,
) -> Verdict:
    """Check that `π(x) P(x, y) = π(y) P(y, x)` for every move out of the given states.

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
    try:
        starts: list[Hashable] = list({state_of(x): x for x in map(held, states)}.values())
    except TypeError as error:
        raise InvalidArgumentError(
            f"states holds a value that is no state ({error}). Give numbers, text, or tuples, "
            "lists, arrays or sets of those."
        ) from None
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
    with exploration.guarded(tracer, map(state_of, starts)) as tracer:
        return judged_locally(tracer, starts, log_weight, checked_rtol(rtol), executor)
