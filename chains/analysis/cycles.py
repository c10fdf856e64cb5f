"""The cyclic classes of a periodic chain, read from the lengths of paths to one state."""

import numpy as np

from chains.accuracy import ROW_SLACK
from chains.analysis.structure import period
from chains.chain import as_chain
from chains.errors import NotUniqueError
from chains.solvers import checks
from chains.typing import ChainLike, State


def cyclic_classes(chain: ChainLike) -> list[list[State]]:
    """The cyclic classes, which the chain passes through in turn: as many as its period.

    Parameters
    ----------
    chain
        A chain with one closed class. Transient states belong to no set.

    Returns
    -------
    list of list
        Every step leads from one set to the next, and from the last to the first. The first holds
        the first recurrent state. An aperiodic chain has one set.

    Examples
    --------
    >>> cyclic_classes(gallery.ehrenfest(4))
    [[0, 2, 4], [1, 3]]
    """
    chain = as_chain(chain)
    storage, arithmetic = chain.storage, chain.storage.arithmetic
    members, *others = storage.partition.closed_members
    if others:
        raise NotUniqueError(
            f"The chain has {len(others) + 1} closed classes, each with a cycle of its own. For a "
            "closed class c of classes(chain), use cyclic_classes(censored(chain, set(c.states)))."
        )
    length = period(chain)
    if length == 1:
        return [chain.select(members)]
    first = np.arange(storage.size) == members[0]
    phases = -storage.distances(first, ~first) % length
    # The second opinion: the mean phase after a step is the next phase.
    now, later = (arithmetic.array((1 + (phases + lag) % length).tolist()) for lag in (0, 1))
    tolerance = ROW_SLACK + storage.tolerance
    if not arithmetic.close(storage.matvec(now)[members], later[members], tolerance).all():
        raise checks.failure("a cyclic class")
    in_turn = members[np.argsort(phases[members], kind="stable")]
    ends = np.cumsum(np.bincount(phases[members]))
    return [chain.select(part) for part in np.split(in_turn, ends[:-1])]
