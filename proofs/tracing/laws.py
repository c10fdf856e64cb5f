"""`law` and `trace`: the exact law of a random function, and the matrix of a step."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from chains import Chain, InvalidArgumentError, Product
from chains._support.display import brief
from chains._support.memory import require_listing
from chains._support.progress import Progress
from chains._support.states import freeze
from chains.extend import Listed, Space, Storage, accuracy, arithmetics, store
from chains.typing import Number, State
from proofs.errors import TraceError
from proofs.tracing.calling import WAY_OUT, NoState
from proofs.tracing.explorer import Law
from proofs.tracing.sessions import MAX_PATHS, Tracer

# A redraw loop is followed until this little is left, and is accepted with up to the second.
NEGLIGIBLE, TOLERATED = 1e-16, 1e-13
MAX_STATES = 50_000


def ran_out(x: Any, law: Law) -> str:
    at = "" if x is NoState else f" from state {brief(x)}"
    never = " None of them returned, so the loop may be endless." * (not law.outcomes)
    return (
        f"After {law.paths:,} paths{at}, probability {law.unexplored:.2g} is still unexplored; "
        f"{law.busiest} branches most.{never} Draw from the valid choices directly instead of "
        f"redrawing, or raise max_paths. {WAY_OUT}"
    )


def _complete(x: Any, law: Law) -> Law:
    if law.unexplored > TOLERATED:
        raise TraceError(ran_out(x, law))
    return law


def law(
    draw: Callable[..., Any], *, arithmetic: str = "float", max_paths: int = MAX_PATHS
) -> dict[Any, Number]:
    """The probability of each outcome of `draw()` or `draw(rng)`, by following every branch.

    >>> law(lambda rng: max(rng.integers(1, 3, size=2)), arithmetic="exact")
    {1: Fraction(1, 4), 2: Fraction(3, 4)}
    """
    tracer = Tracer.checked(draw, 0, arithmetic, max_paths)
    found = _complete(NoState, tracer.batch(1, [(NoState, NEGLIGIBLE, max_paths)])[0])
    return {outcome: chance for outcome, (chance, _, _) in found.outcomes.items()}


def explore(
    tracer: Tracer, states: Any, start: Any, executor: Executor | None, max_states: int = MAX_STATES
) -> tuple[Space, list[Law]]:
    """The given states, then all that they reach, each with its law."""
    if states is None and start is None:
        raise InvalidArgumentError("A step function needs states=, or start= to explore from.")
    given = (
        states
        if isinstance(states, Product)
        else Listed.checked(map(freeze, () if states is None else states))
    )
    require_listing(given, 2000, "Tracing each")
    known = list(dict.fromkeys([*given, *([] if start is None else [freeze(start)])]))
    seen, laws = set(known), list[Law]()
    total = None if start is not None else len(known)
    with (
        Progress("tracing", total, "state") as progress,
        tracer.session(executor, progress) as laws_of,
    ):
        while wave := known[len(laws) :]:
            # The first state goes alone, so that a hopeless loop is refused after one budget.
            wave = wave if laws else wave[:1]
            found = laws_of([(x, NEGLIGIBLE, tracer.max_paths) for x in wave])
            for x, its in zip(wave, found, strict=True):
                laws.append(_complete(x, its))
                known += [y for y in its.outcomes if y not in seen]
                seen.update(its.outcomes)
            if len(known) > given.size + max_states:
                raise TraceError(
                    f"{tracer.name} reaches more than {max_states:,} states, such as "
                    f"{brief(known[-1])}; the space seems unbounded. Bound it, or raise max_states."
                )
    return given if len(known) == given.size else Listed(known), laws


def stored(space: Space, laws: list[Law], exact: bool) -> Storage:
    """The matrix of the moves that stay among the states."""
    entries = [
        (i, j, chance if exact else max(chance, accuracy.TINIEST))
        for i, its in enumerate(laws)
        for outcome, (chance, _, _) in its.outcomes.items()
        if (j := space.find(outcome)) is not None
    ]
    rows, columns, values = zip(*entries, strict=True) if entries else ((), (), ())
    arithmetic = arithmetics.named("exact" if exact else "float")
    return store(
        arithmetic,
        space.size,
        np.array(rows, int),
        np.array(columns, int),
        arithmetic.array(values),
    )


def trace(
    step: Callable[..., Any],
    states: Iterable[State] | None = None,
    *,
    start: Any = None,
    arithmetic: str = "float",
    max_paths: int = MAX_PATHS,
    executor: Executor | None = None,
    max_states: int = MAX_STATES,
) -> Chain:
    """The transition matrix of your own `step(x)` or `step(x, rng)`, with no simulation.

    `states` gives the order, and whatever else is reached follows; `start` explores from one state.
    Arrays and lists that the step returns become tuples, and sets frozensets. `max_paths` is the
    budget for each state. What cannot be followed raises `TraceError`.

    >>> import random
    >>> trace(lambda x: (x + random.choice([1, 1, 2])) % 3, start=0, arithmetic="exact")
    Chain of 3 states, exact
          0     1     2
      0   0     2/3   1/3
      1   1/3   0     2/3
      2   2/3   1/3   0
    """
    tracer = Tracer.checked(step, 1, arithmetic, max_paths)
    space, laws = explore(tracer, states, start, executor, max_states)
    return Chain.from_storage(stored(space, laws, tracer.exact), space)
