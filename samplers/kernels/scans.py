"""Gibbs sampling and Metropolis within Gibbs: a rule for one block of sites, and a scan."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chains import InvalidArgumentError, Product, Target, TooLargeError
from chains._support import options
from chains._support.display import brief, some
from chains._support.frozen import cached_array
from chains.extend import FLOAT, Arithmetic, Storage, arithmetics, stored_as
from chains.typing import Array, Indices, Number, State, TargetLike
from samplers.kernels import acceptance, composition
from samplers.kernels.base import (
    Categorical,
    FiniteKernel,
    converted,
    kernel_target,
    remember,
    support_weights,
)
from samplers.kernels.local_updates import LocalWalker, Plan
from samplers.models.factor_tables import checked_sites
from samplers.models.factors import FactorModel
from samplers.walkers import Walker

SCANS = ("systematic", "random", "reversible", "shuffled")
_LARGEST_BLOCK = 2**22

Block = tuple[int, ...]


def checked_blocks(blocks: Iterable[int | Iterable[int]] | None, sites: int) -> tuple[Block, ...]:
    """Each block's sites; by default, every site on its own."""
    if blocks is None:
        return tuple((site,) for site in range(sites))
    if not isinstance(blocks, Iterable) or isinstance(blocks, Mapping):
        raise InvalidArgumentError(f"blocks is {brief(blocks)}; give a list of lists of sites.")
    found = tuple(checked_sites(block, sites, "A block") for block in blocks)
    if not found:
        raise InvalidArgumentError("blocks is empty; give at least one list of distinct sites.")
    return found


class Candidate(NamedTuple):
    """A state that a Metropolis update may propose, and its chance of being accepted."""

    state: tuple[State, ...]
    chance: float


class Scan:
    """The order in which one step visits the blocks."""

    def __init__(self, name: str, count: int, weights: Any) -> None:
        options.option(name, "scan", SCANS)
        if weights is not None and name != "random":
            raise InvalidArgumentError(f"weights= needs scan='random', not {name!r}.")
        self.name, self.count, self.is_weighted = name, count, weights is not None
        self.weights = composition.mixing_weights(weights, count, "site or block")
        self.sweep = tuple(range(count))
        if name == "reversible":
            self.sweep += tuple(reversed(range(count - 1)))

    @cached_array
    def log_weights(self) -> Array:
        return FLOAT.log(converted(self.weights, FLOAT))

    @cached_property
    def _categorical(self) -> Categorical:
        return Categorical(dict(enumerate(self.log_weights.tolist())))

    def order(self, rng: np.random.Generator) -> Iterable[int]:
        if self.name == "random":
            return [self._categorical.draw(rng)]
        return rng.permutation(self.count) if self.name == "shuffled" else self.sweep

    def matrix(self, parts: Sequence[Storage]) -> Storage:
        if self.name == "random":
            return composition.at_random(parts, self.weights)
        if self.name == "shuffled":
            return composition.in_any_order(parts)
        return composition.in_turn([parts[k] for k in self.sweep])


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
    """Redraws each block from its conditional law, or with `metropolis` proposes another value."""

    def __init__(
        self, target: Target, scan: str, blocks: Any, weights: Any, metropolis: bool
    ) -> None:
        self.target, self.space, self.metropolis = target, _product_around(target), metropolis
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
            self.target, self.blocks, self.scan.name, self.scan.sweep, weights, self.metropolis
        )

    def walker(self, x: Any) -> Walker:
        plan = self._plan_cache
        return super().walker(x) if plan is None else LocalWalker(plan, self.space, x)

    @cached_property
    def _choice_cache(self) -> dict[tuple[int, State], Categorical | list[Candidate]]:
        return {}

    def _choices(self, k: int, x: tuple[State, ...]) -> Categorical | list[Candidate]:
        """The conditional law, or each other value with its chance of being accepted."""
        block, state, logs = self.blocks[k], list(x), {}
        for values in itertools.product(*(self.space.domains[site] for site in block)):
            for site, value in zip(block, values, strict=True):
                state[site] = value
            logs[tuple(state)] = self.target.relative_log_weight(tuple(state))
        if not self.metropolis:
            return Categorical(logs)
        here = logs.pop(x)
        candidates = []
        for y, there in logs.items():
            chance = 0.0
            if there > -math.inf:
                chance = acceptance.chance("metropolis", there - here, abs(there) + abs(here))
            candidates.append(Candidate(y, chance))
        return candidates

    def step(self, x: Any, rng: np.random.Generator) -> Any:
        if self._plan_cache is not None:
            return LocalWalker(self._plan_cache, self.space, x).once(rng)
        for k in self.scan.order(rng):
            choices = self._choice_cache.get((k, x))
            if choices is None:
                choices = self._choices(k, x)
                remember(self._choice_cache, (k, x), choices, self.sizes[k] * len(x))
            if isinstance(choices, Categorical):
                x = choices.draw(rng)
            elif choices:
                y, chance = choices[int(rng.random() * len(choices)) if len(choices) > 1 else 0]
                x = y if chance == 1 or (chance > 0 and rng.random() < chance) else x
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

    def _block_matrix(
        self, arithmetic: Arithmetic, weights: Any, groups: Indices, size: int
    ) -> Storage:
        members, counts = np.argsort(groups, kind="stable"), np.bincount(groups)
        widths = counts[groups]
        rows = np.arange(len(groups)).repeat(widths)
        within = np.arange(len(rows)) - (np.cumsum(widths) - widths)[rows]
        columns = members[(np.cumsum(counts) - counts)[groups[rows]] + within]
        if not self.metropolis or size == 1:
            totals = arithmetic.sum_by(weights, groups, len(counts))
            return self.stored(arithmetic, rows, columns, weights[columns] / totals[groups[rows]])
        # A state's entry for itself stands for its proposals off the support, which are rejected.
        ways = np.where(rows == columns, size - widths[rows], 1)
        proposed = arithmetic.lift(arithmetic.array(ways.tolist())) / (size - 1)
        sizes = self.target.log_rounding(self.target.support_positions)
        flows, magnitudes = (weights[rows], weights[columns]), sizes[rows] + sizes[columns]
        entries = acceptance.outcomes(
            "metropolis", arithmetic, rows, columns, proposed, flows, magnitudes
        )
        return self.stored(arithmetic, *entries)

    def _block_matrices(self, arithmetic: Arithmetic) -> list[Storage]:
        weights, digits = support_weights(self.target, arithmetic), None
        if self.space is not self.target.states:
            digits = np.array([self.space.digits(x) for x in self.target.support])
        return [
            self._block_matrix(arithmetic, weights, self._groups(block, digits), size)
            for block, size in zip(self.blocks, self.sizes, strict=True)
        ]

    def build(self, arithmetic: Arithmetic) -> Storage:
        return self.scan.matrix(self._block_matrices(arithmetic))

    @property
    def is_ergodic(self) -> bool:
        used = arithmetics.of(self.scan.weights).nonzero(self.scan.weights)
        sites = {site for block in itertools.compress(self.blocks, used) for site in block}
        covers = len(sites) == len(self.space.shape)
        return covers and not self.metropolis and self.target.support is self.space

    @property
    def needs_no_matrix(self) -> bool:
        return self.target.support is self.space and self.scan.name != "shuffled"

    def operator(self, law: Array | None) -> Any:
        from samplers.kernels import operators
        from samplers.kernels.site_products import Rule, SiteUpdates

        scan = self.scan
        if law is None or self.target.support is not self.space:
            if self.target.support.size > _LARGEST_BLOCK:
                raise TooLargeError(
                    "Without a matrix, a target needs positive weights within 1e140 of each other."
                )
            parts = [stored_as(part, "operator").matrix for part in self._block_matrices(FLOAT)]
        else:
            size = self.target.log_rounding(np.array([law.argmin(), law.argmax()])).max()
            rule = Rule(self.metropolis, float(acceptance.tie_tolerance(2 * size)))
            updates = functools.partial(SiteUpdates, self.space.shape, law, rule=rule)
            if scan.name == "random":
                return updates(self.blocks, operators.shares_of(scan.weights))
            if scan.name != "shuffled":
                return updates([self.blocks[k] for k in scan.sweep], None)
            parts = [updates([block], None) for block in self.blocks]
        if scan.name == "random":
            return operators.at_random(parts, scan.weights)
        if scan.name == "shuffled":
            return operators.InAnyOrder(parts)
        return operators.in_turn([parts[k] for k in scan.sweep])


def gibbs(
    target: TargetLike,
    scan: str = "systematic",
    *,
    blocks: Iterable[Iterable[int]] | None = None,
    weights: Sequence[Number] | None = None,
) -> FiniteKernel:
    """Redraws sites from their conditional laws, on a target whose states are tuples.

    One step is, by `scan`: `"systematic"`, sites 1..d; `"random"`, one site, uniform or by
    `weights`; `"reversible"`, 1..d..1; `"shuffled"`, all sites in a fresh uniform order. `blocks`
    lists groups of sites to draw jointly, in place of single sites.

    >>> image = samplers.ising((2, 2), coupling=0.4)
    >>> round(chains.asymptotic_variance(gibbs(image, "random"), sum), 8)
    194.78578262
    """
    return SiteBySite(kernel_target(target), scan, blocks, weights, metropolis=False)


def metropolis_within_gibbs(
    target: TargetLike,
    scan: str = "random",
    *,
    blocks: Iterable[Iterable[int]] | None = None,
    weights: Sequence[Number] | None = None,
) -> FiniteKernel:
    """Each site proposes one of its other values, uniformly. The scans are those of `gibbs`.

    A systematic scan can be reducible:

    >>> chains.is_irreducible(metropolis_within_gibbs(samplers.ising((2, 2), 0.4), "systematic"))
    False
    """
    return SiteBySite(kernel_target(target), scan, blocks, weights, metropolis=True)
