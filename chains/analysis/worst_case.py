"""The function whose mean a chain estimates worst.

For centred `f`, `σ²(f) + Var(f) = ⟨f, (Z + Z*) f⟩_π`, where `Z*` belongs to the reversal. So the
longest autocorrelation time is the largest eigenvalue of the self-adjoint `Z + Z*`, less one.
Lanczos iteration finds it, with a Poisson solve for each product. The eigenvalue must agree with
`autocorrelation_time` of its eigenvector.
"""

import numpy as np

from chains.accuracy import TARGET_ERROR, TOLERANCE, UNDERFLOW_FLOOR
from chains.analysis.equilibrium import stationary
from chains.analysis.poisson import poisson_solution
from chains.analysis.reversibility import is_reversible, reversal
from chains.analysis.structure import only_closed_class
from chains.analysis.variance import autocorrelation_time
from chains.chain import Chain, as_chain
from chains.errors import InvalidArgumentError, PrecisionError
from chains.solvers.closed import closed_parts
from chains.typing import Array, ChainLike, Linear

# Up to this many states, a product with every unit vector costs no more than Lanczos iteration.
_FEW_STATES = 24


def _leading_eigenpair(product: Linear, size: int) -> tuple[float, Array]:
    """Of a symmetric matrix that is known by its products."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    if size <= _FEW_STATES:
        values, vectors = np.linalg.eigh([product(unit) for unit in np.eye(size)])
        return values[-1], vectors[:, -1]
    operator = LinearOperator((size, size), product, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    try:
        values, vectors = eigsh(operator, 1, which="LA", v0=start, tol=TARGET_ERROR, maxiter=200)
    except ArpackError:
        raise PrecisionError(
            "Too many functions have almost the longest autocorrelation time for iteration to "
            "tell them apart. Lump the chain, or analyse a smaller instance."
        ) from None
    return values[0], vectors[:, 0]


def _worst_on_irreducible(chain: Chain) -> Array:
    law = stationary(chain)
    if law.min() < UNDERFLOW_FLOOR:
        raise PrecisionError(
            "A state's mass is below 1e-280, so a function of variance one on it does not fit in "
            "floats. Leave the rarest states out."
        )
    roots = np.sqrt(law)
    backward = None if is_reversible(chain) else reversal(chain)

    def both_ways(f: Array) -> Array:
        ahead = poisson_solution(chain, f)
        return ahead + (ahead if backward is None else poisson_solution(backward, f))

    value, vector = _leading_eigenpair(lambda v: roots * both_ways(v / roots), len(chain))
    # Dividing by the roots magnifies the rounding at rare states, and one more product mends it.
    f = both_ways(vector / roots)
    f /= f[np.abs(f).argmax()]
    f /= np.sqrt(law @ f**2)
    if abs(autocorrelation_time(chain, f) + 1 - value) > 10 * TOLERANCE * value:
        raise PrecisionError(
            "The worst function cannot be found in floats on this chain, which is too stiff. "
            "Lump the chain, or leave the rarest states out."
        )
    return f


def worst_function(chain: ChainLike) -> Array:
    """The function of state with the longest autocorrelation time.

    For a reversible chain it is the second eigenvector, and its time is `2/gap − 1` with
    `spectral_gap(chain, absolute=False)`. For any other chain it is in general no eigenvector.

    Parameters
    ----------
    chain
        A chain-like with one closed class, and no symbols.

    Returns
    -------
    array
        Floats in state order, with mean 0 and variance 1, whose largest in modulus is positive.
        They are zero on transient states. Of several equally bad functions, it is one.

    Examples
    --------
    >>> urn = gallery.ehrenfest(4)
    >>> print(worst_function(urn).round(6)[[0, 1]] ** 2)
    [4. 1.]
    >>> round(chains.autocorrelation_time(urn, worst_function(urn)), 9)
    3.0
    """
    chain = as_chain(chain).astype("float")
    members = only_closed_class(chain)
    if len(members) == 1:
        raise InvalidArgumentError(
            "The chain ends in one state, so every function is constant at stationarity and none "
            "has an autocorrelation time."
        )
    f = np.zeros(len(chain))
    f[members] = _worst_on_irreducible(Chain.from_storage(closed_parts(chain.storage)[0][1], None))
    return f
