"""The chain watched only while it is in a set of states."""

import numpy as np

from chains._support.display import brief
from chains.analysis.passage import possible_and_certain
from chains.chain import Chain, as_chain, on_subset
from chains.errors import InvalidArgumentError
from chains.solvers.censoring import stochastic_complement
from chains.typing import ChainLike, StateSet


def censored(chain: ChainLike, subset: StateSet) -> Chain:
    """The censored chain: the successive visits to `subset`, with the time outside it cut out.

    Its stationary distribution is that of the whole chain, conditioned on `subset`.

    Parameters
    ----------
    chain
        A chain-like.
    subset
        The states to watch. From each of them, the chain must be sure to come back to one.

    Returns
    -------
    Chain
        On the watched states, in their old order, with their names and labels.

    Examples
    --------
    >>> censored(gallery.gamblers_ruin(4), {0, 1, 4})
    Chain of 3 states, exact
          0     1     4
      0   1     0     0
      1   1/2   1/3   1/6
      4   0     0     1

    References
    ----------
    Levin and Peres, Markov Chains and Mixing Times, where it is the induced chain.
    """
    chain = as_chain(chain)
    storage, watched = chain.storage, chain.mask(subset, "subset")
    if not watched.any():
        raise InvalidArgumentError("subset is empty; give at least one state to watch.")
    returns = possible_and_certain(storage, watched).certain
    escapes = watched & storage.arithmetic.nonzero(storage.mass_into(~returns))
    if escapes.any():
        raise InvalidArgumentError(
            f"From state {brief(chain.states[int(escapes.argmax())])} the chain may never come "
            "back to subset, so the watched chain would lose mass. Add a state of each closed "
            "class that can be reached."
        )
    members = np.flatnonzero(watched)
    complement = stochastic_complement(storage, members, np.flatnonzero(returns & ~watched))
    return on_subset(chain, members, complement)
