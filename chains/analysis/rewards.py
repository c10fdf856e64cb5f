"""Rewards gathered along a run: `v = r + γPv`, over a finite or an endless horizon."""

from collections.abc import Sequence

import numpy as np

from chains._support.display import brief
from chains._support.progress import steps_shown
from chains.accuracy import TOLERANCE
from chains.analysis.time_varying import ChainsByStep
from chains.arithmetic import arithmetics
from chains.chain import Chain
from chains.coercion import scalars
from chains.coercion.vectors import values_on
from chains.errors import InvalidArgumentError
from chains.solvers.closed import class_laws
from chains.solvers.discounting import discounted_total
from chains.solvers.passage import accumulated
from chains.solvers.stepping import backward
from chains.storage import algebra
from chains.storage.base import Storage
from chains.typing import Array, ChainLike, Mask, Number, StateFunction


def _one_step_earlier(storage: Storage, reward: Array, discount: Number, total: Array) -> Array:
    with np.errstate(over="ignore"):  # `plain` refuses a total beyond the floats.
        return storage.arithmetic.plain(reward + discount * backward(storage, total))


def _step_by_step(storages: list[Storage], reward: Array, discount: Number, steps: int) -> Array:
    """Backwards from the last reward, taking the matrices in turn and round again."""
    total = reward
    for done in steps_shown(steps - 1):
        storage = storages[(steps - 2 - done) % len(storages)]
        total = _one_step_earlier(storage, reward, discount, total)
    return total


def _by_doubling(storage: Storage, reward: Array, discount: Number, steps: int) -> Array:
    """`stretch` is the total over 1, 2, 4, ... steps, and `storage` moves as many."""
    total, stretch, length = storage.arithmetic.zeros(storage.size), reward, 1
    while True:
        if steps & length:
            total = _one_step_earlier(storage, stretch, discount**length, total)
        if 2 * length > steps:
            return total
        stretch = _one_step_earlier(storage, stretch, discount**length, stretch)
        storage, length = algebra.product(storage, storage), 2 * length


def _gaining_and_losing(chain: Chain, storage: Storage, reward: Array) -> tuple[Mask, Mask]:
    """The recurrent states whose class has a positive mean reward, and those with a negative."""
    arithmetic, partition = storage.arithmetic, storage.partition
    earning = partition.recurrent & arithmetic.nonzero(reward)
    if not earning.any():
        return earning, earning
    law, count = class_laws(storage), partition.count
    gains = arithmetic.sum_by(law * reward, partition.labels, count)
    sizes = arithmetic.sum_by(law * abs(reward), partition.labels, count)
    # In floats, a mean that is smaller than its possible error has no known sign.
    is_clear = arithmetic.accurate(lambda: (sizes * TOLERANCE, abs(gains)), 1)
    gaining = (is_clear & arithmetic.negative(-gains))[partition.labels]
    losing = (is_clear & arithmetic.negative(gains))[partition.labels]
    unsettled = earning & ~gaining & ~losing
    if unsettled.any():
        raise InvalidArgumentError(
            f"The total has no limit: state {brief(chain.states[int(unsettled.argmax())])} is "
            "recurrent and has a reward, and the mean reward of its class is zero or of unknown "
            "sign. Give steps= or discount=, or see poisson_solution()."
        )
    return gaining, losing


def _undiscounted(chain: Chain, storage: Storage, reward: Array) -> Array:
    arithmetic, everywhere = storage.arithmetic, np.ones(storage.size, dtype=bool)
    gaining, losing = _gaining_and_losing(chain, storage, reward)
    rises, falls = storage.reaching(gaining, everywhere), storage.reaching(losing, everywhere)
    if (rises & falls).any():
        raise InvalidArgumentError(
            f"From state {brief(chain.states[int((rises & falls).argmax())])} the total may be ∞ "
            "and may be −∞, so it has no mean. Give steps= or discount=."
        )
    inside = np.flatnonzero(~storage.partition.recurrent & ~rises & ~falls)
    totals = arithmetic.finish(accumulated(storage, inside, reward))
    totals = arithmetic.with_infinity(totals, rises | falls)
    totals[falls] = -totals[falls]
    return totals


def total_reward(
    chain: ChainLike | Sequence[ChainLike],
    reward: StateFunction,
    steps: int | None = None,
    discount: Number = 1,
) -> Array:
    r"""The expected total reward from each state, with or without a discount.

    It is the mean of :math:`\sum_{t < steps} discount^t \, reward(X_t)`.

    Parameters
    ----------
    chain
        A chain, or a list with one for each step, whose states are matched by name.
    reward
        What a visit to each state earns. Time 0 counts.
    steps
        How many rewards are gathered. By default there is no end, or with a list of chains, there
        is one reward for each.
    discount
        From 0 to 1.

    Returns
    -------
    array
        With no end and no discount, it is `inf` or `-inf` from a state that can reach a closed
        class that gains or loses on average. A total that has no limit is an error.

    Examples
    --------
    >>> chain = gallery.two_state("1/4", "1/2")
    >>> print(*total_reward(chain, [1, 0], steps=2), *total_reward(chain, [1, 0], discount="1/2"))
    7/4 1/2 12/7 4/7

    References
    ----------
    Puterman, Markov Decision Processes, chapters 4 to 6.
    """
    by_step, factor = ChainsByStep.of(chain), scalars.single(discount, "discount")
    first = by_step.chains[0]
    factors = scalars.collect([factor, 1 - factor], lambda _: "discount")
    if arithmetics.of(factors).negative(factors).any():
        raise InvalidArgumentError(f"discount is {brief(discount)}; it must be from 0 to 1.")
    storages, (rewards, (survival, death)) = by_step.unified(
        values_on(first, reward, "reward"), factors
    )
    storage, arithmetic = storages[0], storages[0].arithmetic
    if steps is None and not by_step.varies:
        if factor == 1:
            return _undiscounted(first, storage, rewards)
        return arithmetic.finish(discounted_total(storage, rewards, survival, death))
    steps = by_step.length(steps, spare=1)
    if steps == 0:
        return arithmetic.zeros(len(first))
    storage.require_steps(steps)
    if not by_step.varies and algebra.squaring_pays(storage, steps):
        return arithmetic.finish(_by_doubling(storage.explicit, rewards, survival, steps))
    return arithmetic.finish(_step_by_step(storages, rewards, survival, steps))
