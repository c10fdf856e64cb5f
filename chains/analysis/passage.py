"""Whether and when a set of states is reached. Time 0 counts.

The answers 0, 1 and ∞ come from the graph; only the rest is solved for.
"""

from typing import NamedTuple

import numpy as np

from chains._support import memory, options
from chains._support.display import brief
from chains._support.progress import steps_shown
from chains.chain import as_chain
from chains.coercion.vectors import start_on, unify, values_on
from chains.errors import InvalidArgumentError
from chains.solvers import checks, components, select
from chains.solvers.closed import class_laws
from chains.solvers.passage import accumulated, time_variances
from chains.solvers.retry import certified
from chains.storage import algebra
from chains.storage.base import Storage
from chains.storage.build import store
from chains.typing import Array, ChainLike, Mask, Numbers, Start, StateFunction, StateSet


class Arrival(NamedTuple):
    """The states from which a goal may be reached, and those from which it must be."""

    possible: Mask
    certain: Mask


def possible_and_certain(storage: Storage, goal: Mask, avoid: Mask | None = None) -> Arrival:
    """What the graph says of reaching `goal` before `avoid`."""
    if avoid is None and storage.partition.count == 1:  # The chain is irreducible.
        everywhere = np.full(storage.size, goal.any())
        return Arrival(everywhere, everywhere)
    possible = storage.reaching(goal, ~goal if avoid is None else ~avoid)
    return Arrival(possible, ~storage.reaching(~possible, ~goal))


def _stopped(storage: Storage, stop: Mask) -> Storage:
    """The chain that stays where it is once it is in `stop`."""
    rows, columns, values = storage.entries.where(~stop[storage.entries.rows])
    loops = np.flatnonzero(stop)
    values = np.concatenate([values, storage.arithmetic.ones(len(loops))])
    return store(
        storage.arithmetic, storage.size, np.append(rows, loops), np.append(columns, loops), values
    )


def _hit_within(storage: Storage, goal: Mask, stop: Mask, steps: int) -> Array:
    storage.require_steps(steps)
    start = chance = storage.arithmetic.indicator(goal)
    if algebra.squaring_pays(storage, steps):
        return algebra.power(_stopped(storage, stop), steps).matvec(start)
    for _ in steps_shown(steps):
        chance = np.where(stop, start, storage.matvec(chance))
    return chance


def _arrival_chances(storage: Storage, goal: Mask, avoid: Mask | None = None) -> Numbers:
    possible, certain = possible_and_certain(storage, goal, avoid)
    chances = storage.arithmetic.lift(storage.arithmetic.indicator(certain))
    inside = np.flatnonzero(possible & ~certain)
    if len(inside):
        solver = select.solver(storage, inside)
        chances[inside] = solver.right(storage.mass_into(certain)[inside])
        checks.require_hitting_probabilities(storage, chances, inside, solver.relative_error)
    return chances


def hitting_probability(
    chain: ChainLike, goal: StateSet, avoid: StateSet | None = None, within: int | None = None
) -> Array:
    """The hitting probability: from each state, the chance of reaching `goal`.

    Parameters
    ----------
    chain
        A chain-like.
    goal
        A state or a set of states.
    avoid
        A state or a set of states, apart from `goal`. Only reaching `goal` before it counts.
    within
        The most steps allowed; by default there is no limit.

    Returns
    -------
    array
        A probability for each start. Time 0 counts, so it is 1 on `goal`.

    Examples
    --------
    >>> print(*hitting_probability(gallery.gamblers_ruin(4), goal=4))
    0 1/4 1/2 3/4 1

    References
    ----------
    Norris, Markov Chains, 1997.
    """
    chain = as_chain(chain)
    storage, arithmetic = chain.storage, chain.storage.arithmetic
    wanted = chain.mask(goal, "goal")
    barred = None if avoid is None else chain.mask(avoid, "avoid")
    if barred is not None and (wanted & barred).any():
        state = chain.states[int((wanted & barred).argmax())]
        raise InvalidArgumentError(f"State {brief(state)} is in both goal and avoid; choose one.")
    if within is not None:
        stop = wanted if barred is None else wanted | barred
        chances: Numbers = _hit_within(storage, wanted, stop, options.whole(within, "within"))
    elif (swept := components.hitting_probabilities(storage, wanted, barred)) is not None:
        return swept
    else:
        chances = _arrival_chances(storage, wanted, barred)
    return arithmetic.clip(arithmetic.finish(chances), 0, 1)


def _mean_times(storage: Storage, goal: Mask, reward: Array) -> Array:
    if (found := components.hitting_times(storage, goal, reward)) is not None:
        return found
    certain = possible_and_certain(storage, goal).certain
    totals = accumulated(storage, np.flatnonzero(certain & ~goal), reward)
    return storage.arithmetic.with_infinity(storage.arithmetic.finish(totals), ~certain)


def _mean_times_given_arrival(storage: Storage, goal: Mask, reward: Array) -> Array:
    """A visit to `x` counts on the runs that go on to arrive, which have the chance `h(x)`."""
    arithmetic, chances = storage.arithmetic, _arrival_chances(storage, goal)
    possible = possible_and_certain(storage, goal).possible
    inside = np.flatnonzero(possible & ~goal)
    totals = accumulated(storage, inside, chances * reward)
    totals[inside] = totals[inside] / chances[inside]
    return arithmetic.with_infinity(arithmetic.finish(totals), ~possible)


def hitting_time(
    chain: ChainLike,
    goal: StateSet,
    reward: StateFunction | None = None,
    *,
    given_arrival: bool = False,
) -> Array:
    """The expected hitting time (mean first passage time) of `goal` from each state.

    Parameters
    ----------
    chain
        A chain-like.
    goal
        A state or a set of states.
    reward
        A function of state. Each step counts the reward of the state that it leaves, in place of 1.
    given_arrival
        Take the mean over the runs that do reach `goal`. It is then `inf` only where none can.

    Returns
    -------
    array
        The mean number of steps from each start: 0 on `goal`, and `inf` where `goal` may never be
        reached.

    Examples
    --------
    >>> print(*hitting_time(gallery.gamblers_ruin(4), goal={0, 4}))
    0 3 4 3 0
    >>> print(*hitting_time(gallery.gamblers_ruin(4), goal=4, given_arrival=True))
    inf 5 4 7/3 0

    References
    ----------
    Norris, Markov Chains, 1997.
    """
    chain = as_chain(chain)
    if reward is None:
        storage, rewards = chain.storage, chain.storage.arithmetic.ones(len(chain))
    else:
        storage, (rewards,) = unify(chain, values_on(chain, reward, "reward"))
    wanted = chain.mask(goal, "goal")
    if options.flag(given_arrival, "given_arrival"):
        return _mean_times_given_arrival(storage, wanted, rewards)
    return _mean_times(storage, wanted, rewards)


def hitting_time_variance(chain: ChainLike, goal: StateSet) -> Array:
    """The variance of the hitting time (first passage time) of `goal` from each state.

    Parameters
    ----------
    chain
        A chain-like.
    goal
        A state or a set of states.

    Returns
    -------
    array
        The variance of the number of steps from each start; `inf` where arrival is not certain.

    Examples
    --------
    >>> print(*hitting_time_variance(gallery.gamblers_ruin(4), goal={0, 4}))
    0 8 8 8 0

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, 1960.
    """
    chain = as_chain(chain)
    wanted = chain.mask(goal, "goal")
    certain = possible_and_certain(chain.storage, wanted).certain
    variances = certified(
        lambda storage: time_variances(storage, wanted, certain),
        "The variance of the hitting time",
        chain.storage,
    )
    return chain.storage.arithmetic.with_infinity(variances, ~certain)


def return_times(chain: ChainLike) -> Array:
    """The mean return time (mean recurrence time) of each state.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    array
        `1/π(x)`, with `π` the stationary distribution of the state's class, or `inf` if the state
        is transient.

    Examples
    --------
    >>> print(*return_times(gallery.nonreversible()))
    2 3 6

    References
    ----------
    Norris, Markov Chains, 1997.
    """
    storage = as_chain(chain).storage
    arithmetic, transient = storage.arithmetic, ~storage.partition.recurrent
    masses = class_laws(storage)
    masses[transient] = arithmetic.ones(1)[0]
    return arithmetic.with_infinity(arithmetic.finish(1 / masses), transient)


def first_passage_law(chain: ChainLike, goal: StateSet, start: Start, steps: int) -> Array:
    """The distribution of the first passage time (hitting time) of `goal`.

    Parameters
    ----------
    chain
        A chain-like.
    goal
        A state or a set of states.
    start
        The initial state, or an initial distribution.
    steps
        The last time.

    Returns
    -------
    array
        The probability that `goal` is first reached at time 0, 1, ..., `steps`.

    Examples
    --------
    >>> print(*first_passage_law(gallery.gamblers_ruin(3), goal=0, start=1, steps=3))
    0 1/2 0 1/8
    """
    chain, steps = as_chain(chain), options.whole(steps, "steps")
    wanted = chain.mask(goal, "goal")
    storage, (law,) = unify(chain, start_on(chain, start))
    storage.require_steps(steps)
    memory.require(16 * steps, f"A result for {steps:,} steps", "Ask for fewer.")
    chances, zero = storage.arithmetic.zeros(steps + 1), storage.arithmetic.zeros(1)
    for time in steps_shown(steps + 1):
        chances[time] = law[wanted].sum()
        law = storage.rmatvec(np.where(wanted, zero, law))
    return storage.arithmetic.finish(chances)
