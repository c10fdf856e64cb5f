"""The mixture of given kernels that has the least σ².

With `L = Σ wₖ (I − Pₖ)` and `f` centred, `σ² + Var f = 2 ⟨f, L⁻¹ f⟩_π`. Its slope in `wₖ` is
`−2 ⟨g*, (I − Pₖ) g⟩_π`, where `g` and `g*` solve the Poisson equations of the mixture and of its
reversal. So one or two solves give the whole gradient, for a quasi-Newton search. For reversible
kernels the function is convex, and the gradient at the end bounds what is left to gain.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

import chains
from chains import Chain, InvalidArgumentError, NotUniqueError, PrecisionError, Target
from chains._support.display import brief
from chains.extend import (
    Storage,
    accuracy,
    algebra,
    align,
    arguments,
    arithmetics,
    as_chain,
)
from chains.typing import Array, ChainLike, StateFunction
from samplers.kernel import Kernel
from samplers.kernels.site_by_site import SiteBySite

# The search keeps every weight above this, since without some kernel the mixture may be reducible.
_LEAST_WEIGHT = 1e-10


def _named_parts(kernels: object) -> dict[object, ChainLike]:
    if isinstance(kernels, SiteBySite) and kernels.scan.name == "random":
        return {
            k: SiteBySite(kernels.target, "random", [block], None, kernels.update)
            for k, block in enumerate(kernels.blocks)
        }
    if isinstance(kernels, Iterable) and not isinstance(kernels, Kernel):
        parts = dict(kernels.items() if isinstance(kernels, Mapping) else enumerate(kernels))
        if parts:
            return parts
    raise InvalidArgumentError(
        f"kernels is {brief(kernels)}; give a list of kernels or chains, or one kernel with "
        "scan='random' for its scan weights."
    )


def _mixed(parts: list[Storage], weights: Array) -> Chain:
    used = np.flatnonzero(weights)
    shares = weights[used] / weights.sum()
    return Chain.from_storage(algebra.mixture([parts[k] for k in used.tolist()], shares), None)


class _Problem:
    """The kernels and `f`, in floats, on the support of their common law."""

    def __init__(self, kernels: dict[object, ChainLike], f: StateFunction) -> None:
        given = [as_chain(kernel).astype("float") for kernel in kernels.values()]
        like = next((chain for chain in given if chain.is_named), given[0])
        parts = [align(chain, like).storage.explicit for chain in given]
        try:
            logs = chains.stationary(_mixed(parts, np.ones(len(parts))), log=True)
        except NotUniqueError:
            raise NotUniqueError(
                "Even together, these kernels have several closed classes, so no mixture of them "
                "has one stationary distribution. Add a kernel that joins the classes."
            ) from None
        target, each = Target(logs, log=True), [Chain.from_storage(part, None) for part in parts]
        for name, chain in zip(kernels, each, strict=True):
            if not chains.is_invariant(chain, target):
                raise InvalidArgumentError(
                    f"The kernels have different stationary distributions: kernel {brief(name)} "
                    "does not keep that of their mixture. Build every kernel from one target."
                )
        self.is_reversible = all(chains.is_reversible(chain, target) for chain in each)
        support = target.support_positions
        self.parts = [part.restricted(support) for part in parts]
        self._moves = [part.entries.moves() for part in self.parts]
        self._law = np.exp(logs[support])
        values = arguments.differences(f, like.states, floats=True, among=support)[support]
        self._f = arithmetics.of(values).floats(values)
        if not np.ptp(self._f):
            raise InvalidArgumentError("f is constant at stationarity, so all weights give σ² = 0.")
        self._f = (self._f - self._f[self._law.argmax()]) / np.ptp(self._f)

    def slopes(self, weights: Array) -> Array:
        """For each kernel, `⟨g*, (I − Pₖ) g⟩`. Their mean under the weights is `(σ² + Var f)/2`."""
        mixture = _mixed(self.parts, weights)
        g = chains.poisson_solution(mixture, self._f)
        if not self.is_reversible:
            adjoint = chains.poisson_solution(chains.reversal(mixture), self._f)
        slopes = []
        for rows, columns, chances in self._moves:
            drops = g[rows] - g[columns]
            # For a reversible kernel this is a sum of squares, with no cancellation.
            factors = drops / 2 if self.is_reversible else adjoint[rows]
            slopes.append((self._law[rows] * chances * factors) @ drops)
        return np.array(slopes)

    def _objective(self, roots: Array) -> tuple[float, Array]:
        """The objective and its gradient, in the square roots of weights that need not sum to one.

        `⟨f, L⁻¹ f⟩` falls in proportion to the total weight. So its logarithm plus that total is
        least where the total is one, and the search needs no constraint.
        """
        weights = roots**2
        total, slopes = weights.sum(), self.slopes(weights)
        value = math.log(weights @ slopes / total**2) + total
        return value, 2 * roots * (1 - slopes / (weights @ slopes))

    def descend(self, weights: Array) -> tuple[float, Array]:
        """A local minimum from these weights: its value, and where it is."""
        from scipy.optimize import minimize

        found = minimize(
            self._objective,
            np.sqrt(weights / weights.sum()),
            jac=True,
            method="L-BFGS-B",
            bounds=[(math.sqrt(_LEAST_WEIGHT), 2)] * len(weights),
            options={"ftol": 0, "gtol": accuracy.TOLERANCE, "maxls": 10},
        )
        return found.fun, found.x**2 / (found.x @ found.x)


def best_weights(
    kernels: Iterable[ChainLike] | Mapping[Any, ChainLike] | Kernel, f: StateFunction
) -> Array:
    """The weights for `mixture(kernels, weights)` that give `f` the least asymptotic variance.

    For reversible kernels this is the global minimum. For others σ² need not be convex, and it is
    the best of the local minima that are reached from equal weights and from near each kernel.

    Parameters
    ----------
    kernels
        Kernels or chain-likes with one stationary distribution; each may be reducible. Or one
        `gibbs` or `metropolis_within_gibbs` kernel with a random scan, for its scan weights.
    f
        A function of state that is not constant.

    Returns
    -------
    ndarray
        Floats that sum to one, in the order of the kernels. One that does not help gets zero, or
        1e-10 if the mixture would be reducible without it.

    Examples
    --------
    >>> bits = chains.Target([[4, 1], [2, 3]])
    >>> print(best_weights(samplers.gibbs(bits, "random"), lambda x: x[0]).round(6))
    [0.710102 0.289898]
    """
    problem = _Problem(_named_parts(kernels), f)
    count = len(problem.parts)
    starts = [np.ones(count)]
    if not problem.is_reversible:
        starts += list(1 + 10 * count * np.eye(count))
    _, weights = min(map(problem.descend, starts), key=lambda found: found[0])
    slopes = problem.slopes(weights)
    if slopes.max() > (1 + accuracy.OPTIMUM_TOLERANCE) * (weights @ slopes):
        raise PrecisionError(
            "The search for the best weights stopped short of a minimum, since these kernels are "
            "too stiff for floats. Compare a few mixtures with chains.compare()."
        )
    pruned = np.where(weights < 2 * _LEAST_WEIGHT, 0, weights)
    if chains.is_irreducible(_mixed(problem.parts, pruned)):
        return pruned / pruned.sum()
    return weights
