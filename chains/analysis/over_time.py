"""Quantities with a value at each time 0, 1, ..., `steps`, found by stepping a law."""

from collections.abc import Sequence

import numpy as np

from chains._support import memory, options
from chains._support.progress import steps_shown
from chains.analysis.mixing import start_and_working_limit
from chains.analysis.time_varying import ChainsByStep
from chains.chain import as_chain
from chains.coercion.vectors import start_on
from chains.solvers.stepping import forward, forward_beside, largest_shortfall
from chains.storage.base import Storage
from chains.typing import Array, ChainLike, Start, State


def _table(storage: Storage, steps: int, width: int) -> Array:
    """Zeros, with a row for each time."""
    storage.require_steps(steps)
    what = f"A table of {steps + 1:,} times by {width:,} values"
    memory.require(16 * (steps + 1) * width, what, "Ask for fewer steps, or use distribution().")
    return storage.arithmetic.zeros((steps + 1, width))


def distributions(
    chain: ChainLike | Sequence[ChainLike], start: Start, steps: int | None = None
) -> Array:
    """The distribution of the state at each time 0, 1, ..., `steps`, a row each.

    Parameters
    ----------
    chain
        A chain, or a list with one for each step, whose states are matched by name.
    start
        The initial state, or an initial distribution.
    steps
        With a list of chains, its length by default.

    Returns
    -------
    array
        Of shape `(steps + 1, states)`, in the state order of the first chain that has names.

    Examples
    --------
    >>> for law in distributions(gallery.nonreversible(), start=2, steps=2):
    ...     print(*law)
    0 1 0
    1 0 0
    1/3 1/3 1/3
    """
    by_step = ChainsByStep.of(chain)
    steps = by_step.length(steps)
    storages, (law,) = by_step.unified(start_on(by_step.chains[0], start))
    laws = _table(storages[0], steps, len(law))
    laws[0] = law
    for time in steps_shown(steps):
        laws[time + 1] = forward(storages[time % len(storages)], laws[time])
    return storages[0].arithmetic.finish(laws)


def return_time_law(chain: ChainLike, state: State, steps: int) -> Array:
    """The distribution of the time of first return to `state`, at times 0, 1, ..., `steps`.

    Parameters
    ----------
    chain
        A chain-like.
    state
        Where it starts. Staying put is a return at time 1, and none happens at time 0.
    steps
        The last time.

    Returns
    -------
    array
        Over all times it sums to 1 if `state` is recurrent, with the mean in `return_times`.

    Examples
    --------
    >>> print(*return_time_law(gallery.nonreversible(), 1, steps=4))
    0 1/3 1/3 1/3 0
    """
    chain, steps = as_chain(chain), options.whole(steps, "steps")
    storage, arithmetic, home = chain.storage, chain.storage.arithmetic, chain.index(state)
    chances = _table(storage, steps, 1)[:, 0]
    away = arithmetic.indicator(np.arange(len(chain)) == home)
    for time in steps_shown(steps):
        away = forward(storage, away)
        chances[time + 1], away[home] = away[home], arithmetic.zeros(1)[0]
    return arithmetic.finish(chances)


def separation_distance(chain: ChainLike, steps: int, start: Start | None = None) -> Array:
    r"""The separation distance :math:`\max_y 1 - \mu P^t(y)/\pi(y)` at times 0, 1, ..., `steps`.

    It is at least the total variation distance, and at most the tail of any strong stationary time.

    Parameters
    ----------
    chain
        A chain with one closed class, or with `start` any chain. `π` is then that start's own
        `limiting_distribution`.
    steps
        The last time.
    start
        One state, or a law. By default, the worst start at each time.

    Returns
    -------
    array
        Floats are right to about 1e-15 for each step, absolutely.

    Examples
    --------
    >>> print(*separation_distance(gallery.two_state("1/4", "1/4"), 3))
    1 1/2 1/4 1/8

    References
    ----------
    Levin and Peres, Markov Chains and Mixing Times, section 6.4.
    """
    chain, steps = as_chain(chain), options.whole(steps, "steps")
    storage, laws, limit = start_and_working_limit(chain, start)
    if start is None:
        storage.require_dense(12, "The separation from every start", "Give one start=.")
    arithmetic, distances = storage.arithmetic, _table(storage, steps, 1)[:, 0]
    current, support = arithmetic.lift(np.atleast_2d(laws)), arithmetic.nonzero(limit)
    for time in steps_shown(steps + 1):
        current = forward_beside(storage, current, limit) if time else current
        distances[time] = largest_shortfall(arithmetic, current[:, support] / limit[support])
    return arithmetic.clip(distances, 0, 1)
