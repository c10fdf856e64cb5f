"""Scans: the orders in which one step takes its parts, which are blocks of sites or kernels."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from chains import InvalidArgumentError
from chains._support import options
from chains._support.display import brief
from chains._support.frozen import cached_array, read_only
from chains.extend import FLOAT, Arithmetic, Storage, arithmetics, names, scalars
from chains.typing import Array, Number
from samplers.kernels import composition
from samplers.kernels.acceptance import Proposals
from samplers.kernels.categorical import Categorical
from samplers.models.factor_tables import checked_sites
from samplers.weights import converted

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

SCANS = ("systematic", "random", "reversible", "shuffled")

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


def refuse_state_dependence(weights: object) -> None:
    items = weights if isinstance(weights, list | tuple | np.ndarray) else [weights]
    tables = dict | list | tuple | np.ndarray
    if any(isinstance(w, tables) or (callable(w) and not scalars.is_sympy(w)) for w in items):
        raise InvalidArgumentError(
            "The weights must be fixed numbers, and cannot depend on the state. Each kernel "
            "balances the flow x → y against flows out of other states, so choosing it more often "
            "at x than at y breaks that balance, and the target is then not invariant. To choose "
            "moves by state, make the choice part of a proposal for metropolis_hastings()."
        )


def _checked_weights(weights: Any, count: int, noun: str) -> Array:
    """A weight for each of `count` parts, which `noun` names."""
    if weights is None:
        return read_only(np.full(count, Fraction(1)))
    refuse_state_dependence(weights)
    if np.ndim(weights) == 0 or len(weights) != count:
        raise InvalidArgumentError(f"Give a list of {count} weights, one for each {noun}.")
    values = scalars.collect(names.by_number(weights), lambda k: f"Weight {k}")
    arithmetic = arithmetics.of(values)
    if arithmetic.negative(values).any() or (
        values.dtype != object and not np.isfinite(values).all()
    ):
        raise InvalidArgumentError(f"The weights are {weights}; none may be negative or NaN.")
    if not arithmetic.nonzero(values).any():
        raise InvalidArgumentError("The weights are all zero.")
    return read_only(values)


class Scan:
    """A scan of `count` parts. It makes their steps, matrices, operators or proposals into one."""

    def __init__(
        self, name: str, count: int, weights: Sequence[Number] | None, noun: str = "site or block"
    ) -> None:
        options.option(name, "scan", SCANS)
        if weights is not None and name != "random":
            raise InvalidArgumentError(f"weights= needs scan='random', not {name!r}.")
        self.name, self.count, self.is_weighted = name, count, weights is not None
        self.weights = _checked_weights(weights, count, noun)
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

    def operator(self, parts: Sequence["LinearOperator"]) -> "LinearOperator":
        from samplers.kernels import operators

        if self.name == "random":
            return operators.at_random(parts, self.weights)
        if self.name == "shuffled":
            return operators.InAnyOrder(parts)
        return operators.in_turn([parts[k] for k in self.sweep])

    def proposals(self, parts: Sequence[Proposals], arithmetic: Arithmetic) -> Proposals:
        if self.name != "random":
            return Proposals.total([parts[k] for k in self.sweep])
        shares = converted(self.weights, arithmetic)
        shares = shares / shares.sum()
        return Proposals.total([part.times(shares[k]) for k, part in enumerate(parts)])
