"""The law after some steps, and how far it is from equilibrium in total variation."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from chains._support import memory, options
from chains._support.display import brief
from chains._support.progress import Progress, steps_shown
from chains._support.simplest import simplest_fraction
from chains._support.states import freeze
from chains.accuracy import LEAST_DISTANCE, TIE_TOLERANCE
from chains.analysis.equilibrium import chance_of_own_class, long_run_law
from chains.analysis.structure import only_closed_class, period
from chains.arithmetic import arithmetics
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.floats import FLOAT
from chains.chain import Chain, as_chain
from chains.coercion import arguments, names, scalars
from chains.coercion.vectors import start_on, unify
from chains.errors import InvalidArgumentError, PrecisionError, TooLargeError
from chains.solvers.closed import class_laws
from chains.spaces import Listed
from chains.storage import algebra
from chains.storage.base import Storage
from chains.target import Target
from chains.typing import Array, ChainLike, Number, Numbers, Start, State

# Up to this mixing time, an exact chain is stepped in fractions where floats give a tie.
_MOST_EXACT_STEPS = 1000


def distribution(chain: ChainLike, start: Start, steps: int) -> Array:
    r"""The distribution of the state after `steps` steps from `start`, :math:`\mu P^n`.

    A long run is taken by repeated squaring.

    Parameters
    ----------
    chain
        A chain-like.
    start
        The initial state, or an initial distribution.
    steps
        The number of steps.

    Returns
    -------
    array
        The probability of each state, in state order.

    Examples
    --------
    >>> print(*distribution(gallery.nonreversible(), start=3, steps=3))
    1/3 1/3 1/3
    """
    chain = as_chain(chain)
    storage, (law,) = unify(chain, start_on(chain, start))
    return storage.arithmetic.finish(algebra.advance(storage, law, options.whole(steps, "steps")))


def _distance(arithmetic: Arithmetic, laws: Array, limit: Array) -> Number:
    """The largest distance from `limit` of a law, or of the rows of a matrix."""
    excess = np.atleast_2d(laws) - limit
    return arithmetic.largest(
        abs(excess if arithmetic.rounding else arithmetic.finish(excess)).sum(1) / 2
    )


def tv_distance(p: Any, q: Any) -> Number:
    r"""The total variation distance between two distributions.

    Parameters
    ----------
    p, q
        Each is a vector of probabilities, a dict or a `Target`.

    Returns
    -------
    number
        :math:`\frac12 \sum_x |p(x) - q(x)|`.

    Examples
    --------
    >>> print(tv_distance(["1/2", "1/2"], {0: 1}))
    1/2
    """
    laws, states, sizes = [], [], []
    for law in (p, q):
        if isinstance(law, Target):
            found = law.probabilities
            law = dict(zip(law.states, found, strict=True)) if law.is_named else found
        mapping = names.as_mapping(law)
        if mapping is not None:
            states += list(mapping)
        elif isinstance(law, list | tuple) or np.ndim(law) == 1:
            sizes.append(len(law))
        else:
            raise InvalidArgumentError(
                f"{brief(law)} is not a distribution; give a list, a dict or a Target."
            )
        laws.append(law)
    space = Listed(range(sizes[0]) if sizes else dict.fromkeys(states))
    first, second = (arguments.probabilities(x, space, n) for x, n in zip(laws, "pq", strict=True))
    arithmetic = arithmetics.common(arithmetics.of(first), arithmetics.of(second))
    return arithmetic.scalar(_distance(arithmetic, *map(arithmetic.array, (first, second))))


def start_and_working_limit(chain: Chain, start: Start | None) -> tuple[Storage, Array, Numbers]:
    """The matrix, the starting law and its long-run law, in one arithmetic.

    With no start, the starting laws are the rows of the identity. The limit is in working form.
    """
    if start is None:
        only_closed_class(chain)
        storage = chain.storage
        storage.require_dense(5, "Following every start", "Give one start=.")
        laws, limit = storage.arithmetic.identity(len(chain)), class_laws(storage)
    else:
        storage, (laws,) = unify(chain, start_on(chain, start))
        limit = long_run_law(storage, laws)
    return storage, laws, limit


def _start_and_limit(chain: Chain, start: Start | None) -> tuple[Storage, Array, Array]:
    storage, laws, limit = start_and_working_limit(chain, start)
    return storage, laws, storage.arithmetic.plain(limit)


def distance_to_stationarity(chain: ChainLike, steps: int, start: Start | None = None) -> Array:
    """The total variation distance from the stationary distribution at times 0, 1, ..., `steps`.

    Parameters
    ----------
    chain
        A chain-like.
    steps
        The last time.
    start
        The initial state or distribution. With several closed classes, the distance is from its own
        `limiting_distribution`. By default the worst over all starts, which needs one closed class.

    Returns
    -------
    array
        `steps + 1` distances. Floats are right to about 1e-15, absolutely.

    Examples
    --------
    >>> print(*distance_to_stationarity(gallery.nonreversible(), 4))
    5/6 2/3 1/2 1/6 1/9

    References
    ----------
    Levin and Peres, Markov Chains and Mixing Times, second edition, 2017.
    """
    steps = options.whole(steps, "steps")
    storage, laws, limit = _start_and_limit(as_chain(chain), start)
    storage.require_steps(steps)
    memory.require(48 * steps, f"A result for {steps:,} steps", "Ask for fewer.")
    arithmetic = storage.arithmetic
    distances = [_distance(arithmetic, laws, limit)]
    for _ in steps_shown(steps):
        laws = storage.rmatvec(laws)
        distances.append(_distance(arithmetic, laws, limit))
    return arithmetic.clip(arithmetic.finish(np.array(distances)), 0, 1)


def _first_time_within(storage: Storage, laws: Array, limit: Array, epsilon: float) -> int:
    """The first time at which every law is within `epsilon` of the limit.

    Single steps are taken while they are cheaper than squaring. The distance never rises, so after
    that, strides that double pass the time and strides that halve find it. The excess over the
    limit is what moves, so that a small one keeps its digits.
    """

    def moved(excess: Array, by: Storage) -> Array:
        later = by.rmatvec(excess)
        return np.asarray(later - later.sum(axis=-1, keepdims=True) * limit)

    def far(excess: Array) -> bool:
        return bool(np.abs(excess).sum(axis=-1).max() > 2 * epsilon)

    excess, time = laws - limit, 0
    with Progress("stepping", None, "step") as progress:
        while far(excess) and excess.ndim == 1 and not algebra.squaring_pays(storage, time + 1):
            if time > max(10_000, 1e10 / storage.size):
                raise TooLargeError(
                    f"The mixing time is over {time:,} steps, and a chain of {storage.size:,} "
                    "states must be followed one step at a time. Use relaxation_time()."
                )
            excess, time = moved(excess, storage), time + 1
            progress.advance()
    if not far(excess):
        return time
    powers = [storage.explicit]
    while far(later := moved(excess, powers[-1])):
        if len(powers) > 1000:
            raise PrecisionError("The mixing time is finite, but beyond 1e300.")
        storage.require_dense(2 * len(powers) + 4, "The mixing time", "Use relaxation_time().")
        excess, time = later, time + 2 ** (len(powers) - 1)
        powers.append(algebra.product(powers[-1], powers[-1]))
    for bit in reversed(range(len(powers) - 1)):
        if far(later := moved(excess, powers[bit])):
            excess, time = later, time + 2**bit
    return time + 1


def _limit_along_multiples(storage: Storage, law: Array, length: int) -> Array:
    """The limit of the law at the times that are multiples of `length`, the chain's period."""
    # Either chain has a closed class for each cyclic class of this one.
    strided = algebra.with_clock(storage, length) or algebra.power(storage, length)
    chances = chance_of_own_class(strided, np.pad(law, (0, strided.size - storage.size)))
    periods = storage.periods[storage.partition.labels]
    return FLOAT.plain(chances[: storage.size] * class_laws(storage) * periods)


def _is_exactly_beyond(chain: Chain, start: Start | None, time: int, epsilon: float) -> bool:
    """Settle a tie in floats: whether the exact distance at `time` is still above `epsilon`."""
    storage, laws, limit = _start_and_limit(chain, start)
    if storage.arithmetic.rounding:  # The start holds floats.
        return False
    bound = simplest_fraction(epsilon) if isinstance(epsilon, float) else scalars.number(epsilon)
    return bool(_distance(storage.arithmetic, algebra.advance(storage, laws, time), limit) > bound)


def mixing_time(chain: ChainLike, epsilon: float = 0.25, start: Start | None = None) -> int | float:
    """The mixing time: the first time at which `distance_to_stationarity` is at most `epsilon`.

    From the worst start, a chain with several closed classes never mixes. The search is by
    repeated squaring in floats, so a time beyond about 1e12 has only its leading digits right.

    Parameters
    ----------
    chain
        A chain-like.
    epsilon
        The total variation distance to reach, from 1e-12 to below 1.
    start
        The initial state or distribution; by default the worst start.

    Returns
    -------
    int or float
        The number of steps, or `inf` if the chain never comes so close.

    Examples
    --------
    >>> mixing_time(gallery.nonreversible())
    3

    References
    ----------
    Levin and Peres, Markov Chains and Mixing Times, second edition, 2017.
    """
    chain, threshold = as_chain(chain), scalars.real(epsilon, "epsilon", 0, 1)
    if threshold < LEAST_DISTANCE:
        raise PrecisionError(f"A distance of {threshold:g} is lost in rounding; use 1e-12 or more.")
    if start is None and chain.storage.partition.closed.sum() > 1:
        return math.inf
    storage, laws, limit = _start_and_limit(chain.astype("float"), start)
    within = threshold + threshold * TIE_TOLERANCE
    if (length := period(chain)) > 1:
        floor: Number = 1 - 1 / length  # What the distance falls to.
        if start is not None:
            floor = _distance(FLOAT, _limit_along_multiples(storage, laws, length), limit)
        if floor > within:
            return math.inf
    time = _first_time_within(storage, laws, limit, within)
    if time > _MOST_EXACT_STEPS or chain.storage.arithmetic.rounding:
        return time
    distance = _distance(FLOAT, algebra.advance(storage, laws, time), limit)
    is_tie = distance >= threshold - LEAST_DISTANCE / 10
    return time + 1 if is_tie and _is_exactly_beyond(chain, start, time, epsilon) else time


def path_probability(chain: ChainLike, path: Iterable[State], *, log: bool = False) -> Number:
    """The probability of following `path`, given that the chain starts at its first state.

    Parameters
    ----------
    chain
        A chain-like.
    path
        One or more states, in the order visited.
    log
        Give the logarithm. A long path's probability is below the range of floats.

    Returns
    -------
    number
        The product of the transition probabilities along the path, or its logarithm.

    Examples
    --------
    >>> print(path_probability(gallery.nonreversible(), [1, 3, 2, 1]))
    1/3
    """
    chain = as_chain(chain)
    if not isinstance(path, Iterable) or isinstance(path, set | frozenset):
        raise InvalidArgumentError(f"path is {brief(path)}; give a list of states, in order.")
    states = freeze(path) if isinstance(path, np.ndarray) else path
    visited = np.array([chain.index(state) for state in states], dtype=int)
    if not len(visited):
        raise InvalidArgumentError("The path is empty; it needs at least its starting state.")
    arithmetic = chain.storage.arithmetic
    steps = chain.storage.step_chances(visited[:-1], visited[1:])
    factors = arithmetic.lift(np.concatenate([arithmetic.ones(1), steps]))
    while len(factors) > 1:  # In pairs, since the working form has no product of its own.
        half = (len(factors) + 1) // 2
        factors[: len(factors) - half] = factors[: len(factors) - half] * factors[half:]
        factors = factors[:half]
    chain.storage.require_digits(steps)
    if options.flag(log, "log"):
        return arithmetic.log(factors).item()
    chance = arithmetic.scalar(factors)
    if chance == 0 and arithmetic.nonzero(factors).all():
        raise PrecisionError("The path is possible, but its chance is below 1e-308. Use log=True.")
    return chance
