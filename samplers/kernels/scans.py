"""Blocks of sites, and the orders in which a step may visit them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from chains import InvalidArgumentError
from chains._support import options
from chains._support.display import brief
from chains._support.frozen import cached_array
from chains.extend import FLOAT, Storage
from chains.typing import Array, Number
from samplers.kernels import composition
from samplers.kernels.categorical import Categorical
from samplers.models.factor_tables import checked_sites
from samplers.weights import converted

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


class Scan:
    """The order in which one step visits the blocks."""

    def __init__(self, name: str, count: int, weights: Sequence[Number] | None) -> None:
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
