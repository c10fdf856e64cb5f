"""Where in a one-parameter family a chain has a property."""

from __future__ import annotations

from typing import TYPE_CHECKING

from chains._support import options
from chains.extend import as_chain
from chains.typing import ChainLike

if TYPE_CHECKING:
    import sympy

CLAIMS = ("stochastic", "irreducible", "aperiodic", "ergodic", "reversible")


def parameter_set(chain: ChainLike, symbol: sympy.Symbol | str, claim: str) -> sympy.Set:
    """The values of a parameter at which a symbolic chain is stochastic and has a property.

    Parameters
    ----------
    chain
        A chain-like whose entries are rational functions of `symbol`.
    symbol
        A sympy symbol, or its name. Its assumptions are not applied.
    claim
        `"stochastic"`, `"irreducible"`, `"aperiodic"`, `"ergodic"` (both) or `"reversible"`.

    Returns
    -------
    sympy.Set
        The real values of `symbol` at which the chain is stochastic and meets `claim`.

    Examples
    --------
    >>> import sympy
    >>> theta = sympy.Symbol("theta")
    >>> parameter_set(gallery.symmetric_two_state(theta), theta, "irreducible")
    Interval.Ropen(0, 1)
    """
    import sympy

    from proofs.symbolic.cells import judged_cells

    options.option(claim, "claim", CLAIMS)
    chain = as_chain(chain).astype("symbolic")
    known = {s for value in chain.storage.entries.values for s in value.free_symbols}
    symbol = next((s for s in known if str(s) == str(symbol)), sympy.Symbol(str(symbol)))
    return sympy.Union(*(cell.region for cell in judged_cells(chain, symbol, claim) if cell.holds))
