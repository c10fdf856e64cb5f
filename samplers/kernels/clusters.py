"""The cluster kernels of Wolff and of Swendsen and Wang, and their matrices.

Both open each bond between equal values with chance `1 − exp(−coupling)`, and change the clusters
that result. In the joint law of values and bonds (Edwards and Sokal, Phys. Rev. D 38, 1988), a set
of open bonds has weight `Π (exp(coupling) − 1)` if every cluster has one value, times the weight
of the fields. Only the partition into clusters matters, so the matrices sum over partitions.
"""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from chains import InvalidArgumentError
from chains._support import memory
from chains._support.display import count
from chains.extend import (
    FLOAT,
    Arithmetic,
    Storage,
    algebra,
    arithmetics,
    store,
    stored_as,
)
from chains.typing import Array, Indices, Numbers, State, TargetLike
from samplers.kernels import acceptance, cluster_updates
from samplers.kernels.arguments import kernel_target
from samplers.kernels.base import FiniteKernel
from samplers.messages import RUN_INSTEAD
from samplers.models.factors import Factors, summed
from samplers.models.pairs import PairModel, pair_model
from samplers.models.symmetries import Symmetry
from samplers.walkers import DigitWalker
from samplers.weights import exponentials, support_weights

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def _open_odds(couplings: Array, arithmetic: Arithmetic) -> Numbers:
    """`exp(coupling) − 1` for each bond, in floats without the subtraction."""
    growth = exponentials(couplings, arithmetic)
    if arithmetic is not FLOAT:
        return growth - 1
    return growth * -np.expm1(-arithmetics.of(couplings).floats(couplings))


def _partitions(model: PairModel, arithmetic: Arithmetic) -> tuple[Indices, Numbers]:
    """Every partition, as the first site of each site's cluster, and the weight of its bonds."""
    sites, values = model.fields.shape
    odds = _open_odds(model.couplings, arithmetic)
    firsts, weights = np.arange(sites, dtype=np.uint8)[None], arithmetic.lift(arithmetic.ones(1))
    for bond, ends in enumerate(model.bonds):
        low, high = np.sort(firsts[:, ends], axis=1).T[:, :, None]
        closed_and_open = np.concatenate([firsts, np.where(firsts == high, low, firsts)])
        firsts, places = np.unique(closed_and_open, axis=0, return_inverse=True)
        closed, opened = places.reshape(2, -1)
        weights = arithmetic.sum_by(weights, closed, len(firsts)) + arithmetic.sum_by(
            weights * odds[bond], opened, len(firsts)
        )
        clusters = (firsts == np.arange(sites)).sum(axis=1)
        memory.require(
            50 * sites * values * (float(values) ** clusters).sum(),
            f"Listing the clusters of {count(model.space.size)} states",
            RUN_INSTEAD,
        )
    return firsts, weights


class _Clusterings(NamedTuple):
    """Each pair of a state and a partition whose clusters have one value each in that state."""

    states: Indices
    partitions: Indices
    chances: Numbers  # Of the partition, given the state.
    # For each partition, at the first site of each cluster and zero elsewhere: the cluster's size,
    # and how far the state's position moves when the cluster's value goes up by one.
    sizes: Indices
    strides: Indices


def _clusterings(model: PairModel, arithmetic: Arithmetic) -> _Clusterings:
    sites, values = model.fields.shape
    firsts, weights = _partitions(model, arithmetic)
    members = firsts[:, None, :] == np.arange(sites)[:, None]
    sizes, strides = members.sum(axis=2), members @ values ** np.arange(sites)[::-1]
    partitions, states = np.arange(len(firsts)), np.zeros(len(firsts), dtype=np.int64)
    for site in range(sites):
        ways = np.where(sizes[partitions, site] > 0, values, 1)
        value = np.arange(ways.sum()) - (np.cumsum(ways) - ways).repeat(ways)
        partitions = partitions.repeat(ways)
        states = states.repeat(ways) + value * strides[partitions, site]
    totals = arithmetic.sum_by(weights[partitions], states, model.space.size)
    return _Clusterings(states, partitions, weights[partitions] / totals[states], sizes, strides)


class ClusterKernel(FiniteKernel):
    every_cluster: ClassVar[bool]

    def __init__(self, target: TargetLike, name: str) -> None:
        self._model = pair_model(target, name)
        self.target = kernel_target(target)
        couplings = self._model.couplings
        repelling = arithmetics.of(couplings).negative(couplings)
        if repelling.any():
            first, second = self._model.bonds[repelling.argmax()]
            raise InvalidArgumentError(
                f"{name} needs a ferromagnetic model, and the coupling of sites {first} and "
                f"{second} is negative: it favours unequal values. Use gibbs() or informed()."
            )

    @cached_property
    def _plan_cache(self) -> cluster_updates.Plan:
        return cluster_updates.Plan.of(self._model, self.every_cluster)

    def walker(self, x: tuple[State, ...]) -> DigitWalker:
        return cluster_updates.walker(self._plan_cache, self._model, x)

    def step(self, x: tuple[State, ...], rng: np.random.Generator) -> tuple[State, ...]:
        return self.walker(x).once(rng)

    def has_symmetry(self, symmetry: Symmetry) -> bool:
        return True

    def _field_weights(self, arithmetic: Arithmetic) -> Numbers:
        """For every state, the weight of the fields alone."""
        fields = self._model.fields
        by_site = Factors(np.arange(len(fields))[:, None], fields)
        return exponentials(summed(self._model.space, [by_site], fields[0, 0]), arithmetic)


class Wolff(ClusterKernel):
    every_cluster = False

    def _proposed(self, arithmetic: Arithmetic) -> tuple[Indices, Indices, Numbers]:
        """Each change of one cluster to another value, and the chance that it is proposed."""
        found, size = _clusterings(self._model, arithmetic), self._model.space.size
        sites, values = self._model.fields.shape
        pairs, firsts = np.nonzero(found.sizes[found.partitions])
        states, partitions = found.states[pairs], found.partitions[pairs]
        old = states // values ** (sites - 1 - firsts) % values
        new = (old + np.arange(1, values)[:, None]) % values
        changed = states + (new - old) * found.strides[partitions, firsts]
        moves, move = np.unique((states * size + changed).ravel(), return_inverse=True)
        # The cluster is chosen by one of its sites, and the value is one of the others.
        shares = arithmetic.array(range(sites + 1)) / (sites * (values - 1))
        chances = found.chances[pairs] * shares[found.sizes[partitions, firsts]]
        for_each_value = chances[np.tile(np.arange(len(pairs)), values - 1)]
        return moves // size, moves % size, arithmetic.sum_by(for_each_value, move, len(moves))

    def _outcomes(self, arithmetic: Arithmetic) -> acceptance.Outcomes:
        rows, columns, proposed = self._proposed(arithmetic)
        weights = self._field_weights(arithmetic)
        flows = weights[rows], weights[columns]
        magnitudes = self.target.log_rounding(rows)
        return acceptance.outcomes(
            "metropolis", arithmetic, rows, columns, proposed, flows, magnitudes
        )

    def build(self, arithmetic: Arithmetic) -> Storage:
        return self.stored(arithmetic, *self._outcomes(arithmetic).entries())

    def proposals(self, arithmetic: Arithmetic) -> acceptance.Proposals:
        weights = support_weights(self.target, arithmetic)
        return self._outcomes(arithmetic).proposals(weights)


class SwendsenWang(ClusterKernel):
    every_cluster = True

    def _halves(self, arithmetic: Arithmetic) -> tuple[Storage, Storage]:
        """Drawing the clusters, and then their values: two chains on the states and partitions."""
        found, size = _clusterings(self._model, arithmetic), self._model.space.size
        total, partitions = size + len(found.sizes), size + found.partitions
        weights = self._field_weights(arithmetic)[found.states]
        redrawn = weights / arithmetic.sum_by(weights, partitions, total)[partitions]

        def half(rows: Indices, columns: Indices, chances: Numbers, idle: Indices) -> Storage:
            entries = arithmetic.lift(arithmetic.ones(len(rows) + len(idle)))
            entries[: len(rows)] = chances
            return store(
                arithmetic, total, np.append(rows, idle), np.append(columns, idle), entries
            )

        return (
            half(found.states, partitions, found.chances, idle=np.arange(size, total)),
            half(partitions, found.states, redrawn, idle=np.arange(size)),
        )

    def build(self, arithmetic: Arithmetic) -> Storage:
        states = np.arange(self._model.space.size)
        return algebra.product(*self._halves(arithmetic)).restricted(states)

    def operator(self, law: Array | None) -> "LinearOperator":
        from scipy.sparse.linalg import aslinearoperator

        size = self._model.space.size
        cluster, redraw = (stored_as(half, "sparse").matrix for half in self._halves(FLOAT))
        return aslinearoperator(cluster[:size, size:]) @ aslinearoperator(redraw[size:, :size])

    def proposals(self, arithmetic: Arithmetic) -> acceptance.Proposals:
        return acceptance.Proposals.all_accepted(arithmetic)

    @property
    def row_width(self) -> int:
        return self._model.space.size

    @property
    def is_ergodic(self) -> bool:
        return True

    @property
    def needs_no_matrix(self) -> bool:
        return True


def wolff(target: TargetLike) -> FiniteKernel:
    """The Wolff cluster algorithm, which flips the cluster of a uniformly chosen site.

    With more than two values, the cluster gets one of the others, uniformly. In a field, the
    change is accepted by Metropolis on the field's weight alone.

    Parameters
    ----------
    target
        A ferromagnetic `ising`, `potts` or `segmentation` model, or a `factor_model` of that form
        on any graph.

    Returns
    -------
    FiniteKernel
        A reversible kernel. It runs compiled at any size, and has a matrix up to about 12 spins.

    References
    ----------
    Wolff, "Collective Monte Carlo updating for spin systems", Phys. Rev. Lett. 62 (1989).

    Examples
    --------
    >>> round(chains.asymptotic_variance(wolff(samplers.ising((2, 2), 0.4)), sum), 9)
    4.119954039
    """
    return Wolff(target, "wolff()")


def swendsen_wang(target: TargetLike) -> FiniteKernel:
    """The Swendsen–Wang cluster algorithm.

    It splits the sites into clusters, and redraws every cluster's value independently.

    The value is uniform, or in a field in proportion to the field's weight on the cluster.

    Parameters
    ----------
    target
        A ferromagnetic `ising`, `potts` or `segmentation` model, or a `factor_model` of that form
        on any graph.

    Returns
    -------
    FiniteKernel
        A reversible kernel. It runs compiled at any size, and has a matrix up to about 12 spins.

    References
    ----------
    Swendsen and Wang, "Nonuniversal critical dynamics in Monte Carlo simulations", Phys. Rev.
    Lett. 58 (1987).

    Examples
    --------
    >>> round(chains.asymptotic_variance(swendsen_wang(samplers.ising((2, 2), 0.4)), sum), 9)
    8.538693458
    """
    return SwendsenWang(target, "swendsen_wang()")
