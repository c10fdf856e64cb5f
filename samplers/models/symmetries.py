"""The symmetries of a model on a grid: maps of the sites, and permutations of the values."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from chains import Product
from chains.typing import Indices
from samplers.models.factors import Factors, summed
from samplers.models.pairs import PairModel


class Symmetry(NamedTuple):
    """Value number `v` at site `i` becomes value number `values[v]` at site `sites[i]`."""

    sites: Indices
    values: Indices

    @property
    def _strides(self) -> Indices:
        """How far a state's position moves with the value that each site's value goes to."""
        return np.asarray(len(self.values) ** (len(self.sites) - 1 - self.sites))

    def images(self, digits: Indices) -> Indices:
        """The positions of the images of the states with these rows of digits."""
        return np.asarray(self.values[digits] @ self._strides)

    def all_images(self) -> Indices:
        """The position of every state's image."""
        space = Product([range(len(self.values))] * len(self.sites))
        sites = np.arange(len(self.sites))[:, None]
        return summed(space, [Factors(sites, np.outer(self._strides, self.values))], zero=0)


class Group(NamedTuple):
    """Every one of `site_maps`, with every permutation of the values that `value_maps` generate."""

    site_maps: list[Symmetry]
    value_maps: list[Symmetry]


def _grid_maps(shape: tuple[int, ...]) -> Iterator[Indices]:
    """Every rotation, reflection and cyclic translation of the grid, once."""
    sides = [side for side in shape if side > 1] or [1]
    sites = np.arange(np.prod(sides)).reshape(sides)
    along_axes = [
        sorted(
            {
                tuple((shift + sign * np.arange(side)) % side)
                for shift in range(side)
                for sign in (1, -1)
            }
        )
        for side in sides
    ]
    for axes in itertools.permutations(range(len(sides))):
        if [sides[axis] for axis in axes] == sides:
            for orders in itertools.product(*along_axes):
                yield sites.transpose(axes)[np.ix_(*orders)].ravel()


def _keeps_model(sites: Indices, model: PairModel) -> bool:
    def couplings(bonds: Indices) -> dict[frozenset[int], object]:
        return dict(zip(map(frozenset, bonds.tolist()), model.couplings, strict=True))

    same_fields = bool((model.fields[sites] == model.fields).all())
    return same_fields and couplings(sites[model.bonds]) == couplings(model.bonds)


def shared_group(
    shape: tuple[int, ...], model: PairModel, kernel_has: Callable[[Symmetry], bool]
) -> Group:
    """The symmetries that both the model on a grid of this shape and a kernel have."""
    sites, values = (np.arange(count) for count in model.fields.shape)
    of_model = [Symmetry(to, values) for to in _grid_maps(shape) if _keeps_model(to, model)]
    # A swap of the first two values and a cycle of them all generate every permutation.
    swap, cycle = np.array([1, 0, *values[2:]]), np.roll(values, 1)
    value_maps = [Symmetry(sites, to) for to in ([swap] if len(values) == 2 else [swap, cycle])]
    if model.has_field or not all(map(kernel_has, value_maps)):
        value_maps = []
    return Group(list(filter(kernel_has, of_model)), value_maps)
