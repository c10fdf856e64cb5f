"""How much a truncation disturbs a chain on a countable space."""

from chains.analysis.moments import expectation
from chains.chain import as_chain
from chains.typing import ChainLike, Number


def turned_back_flow(chain: ChainLike) -> Number:
    r"""The share of steps, at stationarity, that a truncation turned back.

    .. math:: \sum_x \pi(x) \sum_{y \text{ cut off}} P(x, y)

    A small flow says that the cut is seldom met. It does not bound the mass beyond the cut, so
    move the cut and see that the answer stays.

    Parameters
    ----------
    chain
        What `Chain.from_function` or a kernel's `chain` gave with `truncate=`.

    Returns
    -------
    number
        The flow, in the chain's arithmetic.

    Examples
    --------
    >>> walk = lambda k: {k + 1: "1/3", max(k - 1, 0): "2/3"}
    >>> print(turned_back_flow(chains.Chain.from_function(walk, 0, truncate=lambda k: k < 10)))
    1/3069
    """
    chain = as_chain(chain)
    return expectation(chain, chain.turned_back)
