"""Gibbs sampling and Metropolis within Gibbs: a rule for one block of sites, and a scan."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from chains import InvalidArgumentError, Product, Target, TooLargeError
from chains._support import options
from chains._support.display import some
from chains._support.memory import require_listing
from chains.extend import FLOAT, Arithmetic, Storage, arithmetics, stored_as
from chains.typing import Array, Indices, Number, Numbers, State, TargetLike
from samplers.kernels import acceptance, local_updates
from samplers.kernels.acceptance import Outcomes, Proposals, Update
from samplers.kernels.arguments import kernel_target
from samplers.kernels.base import FiniteKernel
from samplers.kernels.caches import remember
from samplers.kernels.categorical import Categorical
from samplers.kernels.local_updates import Plan
from samplers.kernels.scans import Scan, checked_blocks
from samplers.models.factors import FactorModel
from samplers.models.orbits import Orbits
from samplers.models.pairs import pair_model
from samplers.models.symmetries import Symmetry
from samplers.walkers import Walker
from samplers.weights import log_magnitudes, support_weights

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_LARGEST_BLOCK = 2**22
# Where weights are zero or tiny, the products need a sparse matrix for each block.
_MOST_STATES_BY_BLOCK_MATRICES = 2**22


class _Choices(NamedTuple):
    """The law of the state that one update proposes, and each one's chance of being accepted."""

    proposal: Categorical
    chances: dict[State, float]


def _metropolis_choices(x: State, logs: dict[State, float]) -> _Choices:
    here = logs.pop(x)
    chances = {
        y: acceptance.chance("metropolis", there - here, abs(there) + abs(here))
        if there > -math.inf
        else 0.0
        for y, there in logs.items()
    }
    return _Choices(Categorical(dict.fromkeys(logs or [x], 0.0)), chances)


def _metropolised_choices(x: State, logs: dict[State, float]) -> _Choices:
    """A move from `x` to `y` is accepted by the ratio of `1 − π(x)` to `1 − π(y)`."""
    states = [y for y in logs if logs[y] > -math.inf]
    if len(states) == 1:
        return _Choices(Categorical({x: 0.0}), {})
    # The log of the total weight of the others, from those before and those after.
    padded = np.array([-math.inf, *map(logs.__getitem__, states), -math.inf])
    before, after = np.logaddexp.accumulate(padded), np.logaddexp.accumulate(padded[::-1])[::-1]
    others = dict(zip(states, np.logaddexp(before[:-2], after[2:]).tolist(), strict=True))
    here = others.pop(x)
    chances = {
        y: acceptance.chance("metropolis", here - there, abs(there) + abs(here))
        for y, there in others.items()
    }
    return _Choices(Categorical({y: logs[y] for y in others}), chances)


def _product_around(target: Target) -> Product:
    """The target's own `Product`, or the smallest one that holds its tuples."""
    states = target.states
    if isinstance(states, Product):
        return states
    if not all(isinstance(x, tuple) for x in states) or len(set(map(len, states))) != 1:
        raise InvalidArgumentError(
            f"Updating site by site needs tuples of one length, and the states are {some(states)}. "
            "Use a Product, or metropolis_hastings()."
        )
    return Product(dict.fromkeys(values) for values in zip(*states, strict=True))


class SiteBySite(FiniteKernel):
    """Updates each block by one rule, in the order of a scan."""

    def __init__(
        self,
        target: Target,
        scan: str,
        blocks: Iterable[Iterable[int]] | None,
        weights: Sequence[Number] | None,
        update: Update,
    ) -> None:
        self.target, self.space, self.update = target, _product_around(target), update
        self.blocks = checked_blocks(blocks, len(self.space.domains))
        self.scan = Scan(scan, len(self.blocks), weights)
        shape = self.space.shape
        self.sizes = tuple(math.prod(shape[site] for site in block) for block in self.blocks)
        if max(self.sizes) > _LARGEST_BLOCK:
            raise InvalidArgumentError(
                f"A block has more than {_LARGEST_BLOCK:,} joint values. Use smaller blocks."
            )

    @cached_property
    def _plan_cache(self) -> Plan | None:
        if not isinstance(self.target, FactorModel):
            return None
        weights = self.scan.log_weights if self.scan.is_weighted else None
        return Plan.of(
            self.target, self.blocks, self.scan.name, self.scan.sweep, weights, self.update
        )

    def walker(self, x: Any) -> Walker:
        plan = self._plan_cache
        return super().walker(x) if plan is None else local_updates.walker(plan, self.space, x)

    @cached_property
    def _choice_cache(self) -> dict[tuple[int, State], _Choices]:
        return {}

    def _choices(self, k: int, x: tuple[State, ...]) -> _Choices:
        block, state = self.blocks[k], list(x)
        logs: dict[State, float] = {}
        for values in itertools.product(*(self.space.domains[site] for site in block)):
            for site, value in zip(block, values, strict=True):
                state[site] = value
            logs[tuple(state)] = self.target.relative_log_weight(tuple(state))
        if self.update is Update.GIBBS:
            return _Choices(Categorical(logs), {})
        if self.update is Update.METROPOLIS:
            return _metropolis_choices(x, logs)
        return _metropolised_choices(x, logs)

    def step(self, x: Any, rng: np.random.Generator) -> Any:
        if self._plan_cache is not None:
            return local_updates.walker(self._plan_cache, self.space, x).once(rng)
        for k in self.scan.order(rng):
            choices = self._choice_cache.get((k, x))
            if choices is None:
                choices = self._choices(k, x)
                remember(self._choice_cache, (k, x), choices, x, self.sizes[k])
            y = choices.proposal.draw(rng)
            if acceptance.accepts(choices.chances.get(y, 1), rng):
                x = y
        return x

    @property
    def own_arithmetic(self) -> Arithmetic:
        return arithmetics.of(self.scan.weights)

    @property
    def row_width(self) -> int:
        return sum(self.sizes) if self.scan.name == "random" else math.prod(self.sizes)

    def _groups(self, block: tuple[int, ...], digits: Indices | None) -> Indices:
        """For each state of the support, a number shared by those that differ only in `block`."""
        if digits is not None:
            _, groups = np.unique(np.delete(digits, block, axis=1), axis=0, return_inverse=True)
            return groups.ravel()
        codes, shape = self.target.support_positions.copy(), self.space.shape
        for site in block:
            stride = math.prod(shape[site + 1 :])
            codes -= codes // stride % shape[site] * stride
        return np.unique(codes, return_inverse=True)[1]

    def _block_outcomes(
        self, arithmetic: Arithmetic, weights: Numbers, groups: Indices, size: int
    ) -> Outcomes:
        """The outcomes of updating a block of `size` values: a move for each pair in one group."""
        members, counts = np.argsort(groups, kind="stable"), np.bincount(groups)
        widths = counts[groups]
        rows = np.arange(len(groups)).repeat(widths)
        within = np.arange(len(rows)) - (np.cumsum(widths) - widths)[rows]
        columns = members[(np.cumsum(counts) - counts)[groups[rows]] + within]
        if self.update is Update.GIBBS or size == 1:
            totals = arithmetic.sum_by(weights, groups, len(counts))
            drawn = weights[columns] / totals[groups[rows]]
            return Outcomes(rows, columns, drawn)
        if self.update is Update.METROPOLIS:
            # A state's pair with itself stands for its proposals off the support.
            ways = np.where(rows == columns, size - widths[rows], 1)
            proposed = arithmetic.lift(arithmetic.array(ways.tolist())) / (size - 1)
            flows = weights[rows], weights[columns] * arithmetic.indicator(rows != columns)
        else:
            # A state that is alone in its group can only propose itself.
            offered = (rows != columns) | (widths[rows] == 1)
            rows, columns = rows[offered], columns[offered]
            others = arithmetic.sum_by(weights[columns], rows, len(groups))
            proposed, flows = weights[columns] / others[rows], (others[columns], others[rows])
        sizes = log_magnitudes(self.target)
        magnitudes = sizes[rows] + sizes[columns]
        return acceptance.outcomes(
            "metropolis", arithmetic, rows, columns, proposed, flows, magnitudes
        )

    def _outcomes(self, arithmetic: Arithmetic) -> Iterator[Outcomes]:
        weights, digits = support_weights(self.target, arithmetic), None
        if self.space is not self.target.states:
            digits = np.array([self.space.digits(x) for x in self.target.support])
        for block, size in zip(self.blocks, self.sizes, strict=True):
            yield self._block_outcomes(arithmetic, weights, self._groups(block, digits), size)

    def _block_matrices(self, arithmetic: Arithmetic) -> list[Storage]:
        return [self.stored(arithmetic, *block.entries()) for block in self._outcomes(arithmetic)]

    def proposals(self, arithmetic: Arithmetic) -> Proposals:
        if self.update is Update.GIBBS:
            each = [Proposals.all_accepted(arithmetic)] * len(self.blocks)
        else:
            require_listing(self.target.support, 200 * max(self.sizes), "The proposals from each")
            weights = support_weights(self.target, arithmetic)
            each = [block.proposals(weights) for block in self._outcomes(arithmetic)]
        return self.scan.proposals(each, arithmetic)

    def build(self, arithmetic: Arithmetic) -> Storage:
        return self.scan.matrix(self._block_matrices(arithmetic))

    def has_symmetry(self, symmetry: Symmetry) -> bool:
        """Every rule treats the values alike, so it is the scan that decides."""
        blocks = list(map(frozenset, self.blocks))
        images = [frozenset(symmetry.sites[list(block)].tolist()) for block in self.blocks]
        if self.scan.name in ("random", "shuffled"):
            weights = self.scan.weights.tolist()
            return Counter(zip(blocks, weights, strict=True)) == Counter(
                zip(images, weights, strict=True)
            )
        return images == blocks

    def on_orbits(self, orbits: Orbits, arithmetic: Arithmetic) -> Storage:
        from samplers.kernels.operators import shares_of
        from samplers.kernels.orbit_flips import OrbitFlips

        flips_one_spin = self.scan.name == "random" and max(self.sizes) == 2
        if not flips_one_spin or arithmetic is not FLOAT:
            return super().on_orbits(orbits, arithmetic)
        sites = [site for (site,) in self.blocks]
        shares = np.bincount(sites, shares_of(self.scan.weights), len(self.space.shape))
        flips = OrbitFlips(pair_model(self.target, "symmetry=True"), orbits, shares, self.update)
        return flips.storage(is_irreducible=bool(shares.all()))

    @property
    def is_ergodic(self) -> bool:
        used = arithmetics.of(self.scan.weights).nonzero(self.scan.weights)
        sites = {site for block in itertools.compress(self.blocks, used) for site in block}
        covers = len(sites) == len(self.space.shape)
        return covers and self.update is Update.GIBBS and self.target.support is self.space

    @property
    def needs_no_matrix(self) -> bool:
        return self.target.support is self.space and self.scan.name != "shuffled"

    def operator(self, law: Array | None) -> "LinearOperator":
        from samplers.kernels.operators import shares_of
        from samplers.kernels.site_products import Rule, SiteUpdates

        scan = self.scan
        if law is None or self.target.support is not self.space:
            if self.target.support.size > _MOST_STATES_BY_BLOCK_MATRICES:
                raise TooLargeError(
                    "Without a matrix, a target needs positive weights within 1e140 of each other."
                )
            matrices = self._block_matrices(FLOAT)
            return scan.operator([stored_as(part, "operator").matrix for part in matrices])
        magnitude = self.target.log_rounding(np.array([law.argmin(), law.argmax()])).max()
        rule = Rule(self.update.value, float(acceptance.tie_tolerance(2 * magnitude)))
        updates = functools.partial(SiteUpdates, self.space.shape, law, rule=rule)
        if scan.name == "random":
            return updates(self.blocks, shares_of(scan.weights))
        if scan.name == "shuffled":
            return scan.operator([updates([block], None) for block in self.blocks])
        return updates([self.blocks[k] for k in scan.sweep], None)


def gibbs(
    target: TargetLike,
    scan: str = "systematic",
    *,
    blocks: Iterable[Iterable[int]] | None = None,
    weights: Sequence[Number] | None = None,
    metropolised: bool = False,
) -> FiniteKernel:
    """The Gibbs sampler (Glauber dynamics), which redraws sites from their full conditionals.

    Parameters
    ----------
    target
        A target whose states are tuples.
    scan
        What one step updates: `"systematic"`, sites 1..d; `"random"`, one site; `"reversible"`,
        1..d..1; `"shuffled"`, all sites in a fresh uniform order.
    blocks
        Groups of sites to draw jointly, in place of single sites.
    weights
        How often a random scan chooses each site or block; uniformly by default.
    metropolised
        Propose from the conditional distribution without the current value, and correct (Liu).
        Under a random scan, that never raises σ².

    Returns
    -------
    FiniteKernel

    Examples
    --------
    >>> image = samplers.ising((2, 2), coupling=0.4)
    >>> round(chains.asymptotic_variance(gibbs(image, "random"), sum), 8)
    194.78578262

    References
    ----------
    Geman and Geman, "Stochastic relaxation, Gibbs distributions, and the Bayesian restoration of
    images", 1984.

    Liu, "Peskun's theorem and a modified discrete-state Gibbs sampler", Biometrika 83, 1996.
    """
    update = Update.METROPOLISED if options.flag(metropolised, "metropolised") else Update.GIBBS
    return SiteBySite(kernel_target(target), scan, blocks, weights, update)


def metropolis_within_gibbs(
    target: TargetLike,
    scan: str = "random",
    *,
    blocks: Iterable[Iterable[int]] | None = None,
    weights: Sequence[Number] | None = None,
) -> FiniteKernel:
    """Metropolis-within-Gibbs: each site proposes one of its other values, uniformly.

    Parameters
    ----------
    target
        A target whose states are tuples.
    scan
        As for `gibbs`. A systematic scan can be reducible, as in the example.
    blocks, weights
        As for `gibbs`.

    Returns
    -------
    FiniteKernel

    Examples
    --------
    >>> chains.is_irreducible(metropolis_within_gibbs(samplers.ising((2, 2), 0.4), "systematic"))
    False
    """
    return SiteBySite(kernel_target(target), scan, blocks, weights, Update.METROPOLIS)
