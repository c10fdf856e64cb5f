"""What the graph alone decides: classes, periods, transient and absorbing states.

A class is a largest set of states that all reach one another. It is closed if no edge leaves it,
and its states are transient otherwise. Any nonzero entry is an edge, however small.
"""

import math
from dataclasses import dataclass

import numpy as np

from chains._support.display import brief, some
from chains.chain import Chain, as_chain
from chains.errors import InvalidArgumentError, NotUniqueError
from chains.typing import ChainLike, Indices, State


@dataclass(frozen=True)
class CommunicatingClass:
    """A communicating class: a largest set of states that all reach one another.

    Attributes
    ----------
    states
        Its states.
    closed
        Whether no move leaves it. Its states are recurrent if so, and transient if not.
    period
        The gcd of its cycle lengths: 0 for a state that is on no cycle.

    Examples
    --------
    >>> chains.classes(gallery.gamblers_ruin(3))[1]
    CommunicatingClass(states=(1, 2), closed=False, period=2)
    """

    states: tuple[State, ...]
    closed: bool
    period: int


def classes(chain: ChainLike) -> list[CommunicatingClass]:
    """The communicating classes, in the order of their first states.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    list of CommunicatingClass
        Each has its `states`, whether it is `closed` (recurrent), and its `period`.

    Examples
    --------
    >>> classes([[0, 1, 0], [1, 0, 0], ["1/2", 0, "1/2"]])
    [CommunicatingClass(states=(0, 1), closed=True, period=2),
     CommunicatingClass(states=(2,), closed=False, period=1)]

    References
    ----------
    Norris, Markov Chains, 1997.
    """
    chain = as_chain(chain)
    partition, periods = chain.storage.partition, chain.storage.periods
    return [
        CommunicatingClass(tuple(chain.select(members)), bool(closed), int(length))
        for members, closed, length in zip(
            partition.members, partition.closed, periods, strict=True
        )
    ]


def is_irreducible(chain: ChainLike) -> bool:
    """Whether the chain is irreducible: every state reaches every other.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    bool
        True if there is one communicating class. `classes` gives the evidence.

    Examples
    --------
    >>> is_irreducible(gallery.reducible())
    False
    """
    return len(as_chain(chain).storage.partition.closed) == 1


def period(chain: ChainLike) -> int:
    """The period of the chain: the least common multiple of the periods of its closed classes.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    int
        The period, which is 1 for an aperiodic chain.

    Examples
    --------
    >>> period(gallery.ehrenfest(3))
    2
    """
    storage = as_chain(chain).storage
    return math.lcm(*storage.periods[storage.partition.closed].tolist())


def is_aperiodic(chain: ChainLike) -> bool:
    """Whether the chain is aperiodic: every closed class has period 1.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    bool
        True if `period` is 1. Transient states do not count.

    Examples
    --------
    >>> is_aperiodic(gallery.nonreversible())
    True
    """
    return period(chain) == 1


def transient_states(chain: ChainLike) -> list[State]:
    """The transient states, which are visited only finitely often.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    list
        The states outside every closed class, in state order.

    Examples
    --------
    >>> transient_states(gallery.gamblers_ruin(3))
    [1, 2]
    """
    chain = as_chain(chain)
    return chain.select(np.flatnonzero(~chain.storage.partition.recurrent))


def absorbing_states(chain: ChainLike) -> list[State]:
    """The absorbing states, which are never left.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    list
        The states with `P(x, x) = 1`, in state order.

    Examples
    --------
    >>> absorbing_states(gallery.gamblers_ruin(3))
    [0, 3]
    """
    chain = as_chain(chain)
    partition = chain.storage.partition
    alone = np.bincount(partition.labels)[partition.labels] == 1
    return chain.select(np.flatnonzero(alone & partition.recurrent))


def only_closed_class(chain: Chain) -> Indices:
    """The members of the one closed class. Raises `NotUniqueError` if there are several."""
    closed = chain.storage.partition.closed_members
    if len(closed) > 1:
        firsts = [chain.states[members[0]] for members in closed[:7]]
        raise NotUniqueError(
            f"The chain has {len(closed)} closed classes (those of states {some(firsts)}), so its "
            "stationary distribution is not unique. See stationary_distributions() for all of "
            "them, or limiting_distribution() for the one reached from a start."
        )
    return closed[0]


def require_irreducible(chain: Chain, what: str) -> None:
    if len(only_closed_class(chain)) < len(chain):
        raise InvalidArgumentError(
            f"{what} is defined for irreducible chains, and state "
            f"{brief(transient_states(chain)[0])} is transient. For the mean number of visits to "
            "transient states, (I − Q)⁻¹, use expected_visits()."
        )
