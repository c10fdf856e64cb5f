"""The powers of the matrix, taken apart by eigenvalue."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from chains._support.display import brief
from chains.analysis.all_pairs import absorption_probabilities
from chains.analysis.equilibrium import stationary_distributions
from chains.analysis.spectrum import eigenvalues
from chains.chain import as_chain
from chains.coercion.names import is_a
from chains.errors import InvalidArgumentError
from chains.solvers.spectra import vectors
from chains.typing import Array, ChainLike

if TYPE_CHECKING:
    import sympy


class Eigenvectors(NamedTuple):
    """Eigenvalues of a transition matrix with their eigenvectors, as `eigenvectors` gives them.

    Attributes
    ----------
    values
        The eigenvalues.
    left
        `left[j]` is the left eigenvector of `values[j]`.
    right
        `right[:, j]` is its right eigenvector.

    Examples
    --------
    >>> values, left, right = chains.eigenvectors(gallery.two_state("1/4", "1/2"))
    >>> print(*(right * values**2 @ left)[0])  # The first row of P².
    11/16 5/16
    """

    values: Array
    left: Array
    right: Array


def eigenvectors(chain: ChainLike, k: int | None = None) -> Eigenvectors:
    """The `k` eigenvalues of largest modulus, or all, with their left and right eigenvectors.

    Parameters
    ----------
    chain
        Any chain. An eigenvalue with fewer vectors than its multiplicity is an error.
    k
        How many, in the order of `eigenvalues`.

    Returns
    -------
    Eigenvectors
        `values`, `left` (rows) and `right` (columns), with `left @ right = I`, so that with all
        of them `Pⁿ = (right * values**n) @ left`. The eigenvalue 1 has each closed class's law on
        the left, and the chances of ending in that class on the right.

        They are fractions if the values are and there are at most 40 states. In floats, the
        largest entry of each other right vector is 1, and each vector meets its equation to about
        1e-9 of its size. Values within 1e-9 of each other count as one repeated value.

    Examples
    --------
    >>> found = eigenvectors(gallery.ehrenfest(2))
    >>> print(*found.values, "|", *found.left[0], "|", *found.right[:, 1])
    1 -1 0 | 1/4 1/2 1/4 | 1 -1 1
    """
    chain = as_chain(chain)
    values = eigenvalues(chain, k)
    laws, chances = stationary_distributions(chain), absorption_probabilities(chain)
    unit = vectors.Bases(laws[: len(values)], chances[:, : len(values)])
    values, (left, right) = vectors.eigenvectors(chain.storage, values, unit)
    return Eigenvectors(values, left, right)


def power_formula(chain: ChainLike, n: sympy.Symbol) -> sympy.Matrix:
    """The n-step transition matrix `Pⁿ` in closed form, as a sympy matrix in the symbol `n`.

    It holds for every whole `n ≥ 0`.

    A repeated eigenvalue may bring powers of `n`, and the eigenvalue 0 brings `KroneckerDelta`
    terms, which vanish after the first few steps. A complex pair is written with a sine and a
    cosine if its angle is a rational multiple of π. A root of a cubic or worse may be a `CRootOf`.

    Parameters
    ----------
    chain
        Up to 40 states, or 12 with symbols, whose values are taken to be generic: no eigenvalues
        meet by coincidence. Floats are read as the simplest fractions, as by `astype("exact")`.
    n
        A sympy symbol.

    Returns
    -------
    sympy.Matrix
        In state order.

    Examples
    --------
    >>> import sympy
    >>> power_formula(gallery.two_state("1/4", "1/2"), sympy.Symbol("n"))[0, 0]
    2/3 + 1/(3*4**n)

    References
    ----------
    Norris, Markov Chains, section 1.1.
    """
    from chains.solvers.spectra import powers

    chain = as_chain(chain)
    if not is_a(n, "sympy", "Symbol"):
        raise InvalidArgumentError(
            f"n is {brief(n)}; it must be a symbol, such as sympy.Symbol('n'). For one power, "
            "use chain ** n."
        )
    return powers.closed_form(chain.storage, n)
