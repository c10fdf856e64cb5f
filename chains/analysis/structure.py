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
    """`period` is the gcd of the class's cycle lengths: 0 for a state that is on no cycle.

    >>> chains.classes(gallery.gamblers_ruin(3))[1]
    CommunicatingClass(states=(1, 2), closed=False, period=2)
    """

    states: tuple[State, ...]
    closed: bool
    period: int


def classes(chain: ChainLike) -> list[CommunicatingClass]:
    """The communicating classes, in the order of their first states.

    >>> classes([[0, 1, 0], [1, 0, 0], ["1/2", 0, "1/2"]])
    [CommunicatingClass(states=(0, 1), closed=True, period=2),
     CommunicatingClass(states=(2,), closed=False, period=1)]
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
    """Whether every state reaches every other. `classes` gives the evidence.

    >>> is_irreducible(gallery.reducible())
    False
    """
    return len(as_chain(chain).storage.partition.closed) == 1


def period(chain: ChainLike) -> int:
    """The least common multiple of the periods of the closed classes.

    >>> period(gallery.ehrenfest(3))
    2
    """
    storage = as_chain(chain).storage
    return math.lcm(*storage.periods[storage.partition.closed].tolist())


def is_aperiodic(chain: ChainLike) -> bool:
    """Whether every closed class has period 1.

    >>> is_aperiodic(gallery.nonreversible())
    True
    """
    return period(chain) == 1


def transient_states(chain: ChainLike) -> list[State]:
    """The states that are visited only finitely often.

    >>> transient_states(gallery.gamblers_ruin(3))
    [1, 2]
    """
    chain = as_chain(chain)
    return chain.select(np.flatnonzero(~chain.storage.partition.recurrent))


def absorbing_states(chain: ChainLike) -> list[State]:
    """The states that are never left.

    >>> absorbing_states(gallery.gamblers_ruin(3))
    [0, 3]
    """
    chain = as_chain(chain)
    partition = chain.storage.partition
    alone = np.bincount(partition.labels)[partition.labels] == 1
    return chain.select(np.flatnonzero(alone & partition.recurrent))


def only_closed_class(chain: Chain) -> Indices:
    """The members of the one closed class, or the reason why there is no one stationary law."""
    closed = chain.storage.partition.closed_members
    if len(closed) > 1:
        firsts = [chain.states[members[0]] for members in closed[:7]]
        raise NotUniqueError(
            f"The chain has {len(closed)} closed classes (those of states {some(firsts)}), so its "
            "stationary law is not unique. See stationary_distributions() for all of them, or "
            "limiting_distribution() for the one reached from a start."
        )
    return closed[0]


def require_irreducible(chain: Chain, what: str) -> None:
    if len(only_closed_class(chain)) < len(chain):
        raise InvalidArgumentError(
            f"{what} is defined for irreducible chains, and state "
            f"{brief(transient_states(chain)[0])} is transient. For the mean number of visits to "
            "transient states, (I − Q)⁻¹, use expected_visits()."
        )
