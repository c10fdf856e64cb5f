"""`law` and `trace`: the exact law of a random function, and the matrix of a step.

A law is handed out only if what it leaves unexplored is below `accuracy.UNEXPLORED_TOLERANCE`, and
real calls of the untouched code bear it out.
"""

from collections.abc import Callable, Collection, Iterable
from concurrent.futures import Executor
from fractions import Fraction
from typing import Any

from chains import Chain
from chains._support import options
from chains._support.display import some
from chains._support.states import freeze, in_order
from chains._support.warning import warn
from chains.extend import Listed, accuracy
from proofs.errors import TraceError
from proofs.tracing import exploration, instances, objects, real_runs
from proofs.tracing.calling import NoState
from proofs.tracing.exploration import MAX_STATES, stored
from proofs.tracing.real_runs import Traced
from proofs.tracing.search import messages
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.typing import RandomFunction


def _confirm(traced: Traced) -> None:
    """A dict or a `Chain` has no place for what a numerical search may miss, so it is a warning."""
    found = real_runs.confirm(traced)
    if found.numerical_error is not None:
        warn(" ".join(found.notes))


def law(
    draw: RandomFunction,
    *,
    arithmetic: str = "float",
    max_paths: int = MAX_PATHS,
    real_calls: int | None = None,
    time_limit: float | None = None,
) -> dict[Any, float | Fraction]:
    """The exact distribution of a random function's result, by following every branch.

    It raises and warns as `trace` does.

    Parameters
    ----------
    draw
        Your own `draw()` or `draw(rng)`.
    arithmetic, max_paths, real_calls, time_limit
        As for `trace`.

    Returns
    -------
    dict
        The probability of each outcome.

    Examples
    --------
    >>> law(lambda rng: max(rng.integers(1, 3, size=2)), arithmetic="exact")
    {1: Fraction(1, 4), 2: Fraction(3, 4)}
    """
    tracer = Tracer.checked(
        draw, arithmetic, max_paths, takes_state=False, real_calls=real_calls, time_limit=time_limit
    )
    traced = exploration.of_draw(tracer, accuracy.NEGLIGIBLE_MASS)
    (found,) = traced.laws
    if found.unexplored > accuracy.UNEXPLORED_TOLERANCE:
        raise TraceError(messages.unfinished(NoState, found))
    _confirm(traced)
    return {value: outcome.probability for value, outcome in found.outcomes.items()}


def _of_objects(tracer: Tracer, states: Iterable[object] | None, max_states: int) -> Traced:
    found = objects.explore(tracer, objects.every, max_states)
    rows = objects.markov_rows(found)
    _confirm(found.traced)
    order = dict.fromkeys([*map(freeze, () if states is None else states), *rows])
    if missed := [x for x in order if x not in rows]:
        raise TraceError(
            f"From start, {tracer.name} never reaches {some(missed)}. Leave states= out."
        )
    return Traced(tracer, Listed(order), [rows[x] for x in order])


def trace(
    step: RandomFunction,
    states: Iterable[object] | None = None,
    *,
    start: object = None,
    key: Callable[[Any], object] | None = None,
    arithmetic: str = "float",
    max_paths: int = MAX_PATHS,
    executor: Executor | None = None,
    max_states: int = MAX_STATES,
    order: str = "found",
    real_calls: int | None = None,
    time_limit: float | None = None,
) -> Chain:
    """The transition matrix of your own `step(x)` or `step(x, rng)`, with no simulation.

    What cannot be followed, or is not confirmed, raises `TraceError`. If probabilities had to be
    found by numerical search, a `ChainWarning` gives their error and what could have been missed.

    Parameters
    ----------
    step
        It gets each state in the form in which it returned it.
    states
        The states in order. Whatever else is reached follows.
    start
        One state to explore from, in place of `states`. With `key`, a real object of any kind that
        can be deep-copied; it is never changed.
    key
        Gives an object's state. The step returns the next object, or changes its argument and
        returns `None`. Objects are traced in your own process, whatever the `executor`.
    arithmetic
        `"float"` or `"exact"`.
    max_paths
        The budget of paths through the code, for each state.
    executor
        A `concurrent.futures` executor, over whose workers the states are spread.
    max_states
        The search is given up past this many states.
    order
        `"found"`, or `"sorted"` to sort all the states.
    real_calls
        How many calls of the untouched step confirm the trace: by default 10,000, or as many as fit
        in two seconds.
    time_limit
        In seconds.

    Returns
    -------
    Chain
        In its states, arrays and lists are tuples, and sets frozensets.

    Examples
    --------
    >>> import random
    >>> trace(lambda x: (x + random.choice([1, 1, 2])) % 3, start=0, arithmetic="exact")
    Chain of 3 states, exact
          0     1     2
      0   0     2/3   1/3
      1   1/3   0     2/3
      2   2/3   1/3   0
    """
    options.option(order, "order", ("found", "sorted"))
    tracer = Tracer.checked(
        step, arithmetic, max_paths, takes_state=True, real_calls=real_calls, time_limit=time_limit
    )
    states = states if states is None or isinstance(states, Collection) else list(states)
    if key is not None:
        traced = _of_objects(instances.keyed(tracer, start, key), states, max_states)
    else:
        with exploration.guarded(tracer, exploration.seeds(states, start)) as tracer:
            traced = exploration.reachable(tracer, states, start, executor, max_states)
            _confirm(traced)
    chain = Chain.from_storage(stored(traced.states, traced.laws, tracer.exact), traced.states)
    return Chain(chain, in_order(chain.states)) if order == "sorted" else chain
