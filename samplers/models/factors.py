"""Targets whose log weight is a sum of terms, each on a few sites."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chains import InvalidArgumentError, Product, Target
from chains._support.display import brief
from chains._support.frozen import read_only
from chains._support.memory import require_listing
from chains.extend import Listed, arithmetics, checked_weights
from chains.typing import Array, Indices, Number, State
from samplers.models.factor_tables import checked_sites, log_weights_of


class Factors(NamedTuple):
    """Factors of one shape: a row of sites for each, and a table for each or one for all."""

    sites: Indices
    tables: Array


class Flattened(NamedTuple):
    """Factor `k` is `logs[offsets[k] + Σ stride·digit]`, over its stretch of `scopes`."""

    starts: Indices
    scopes: Indices
    strides: Indices
    offsets: Indices
    logs: Array
    sizes: Array  # The largest finite modulus in each factor's table.


def summed(space: Product, groups: Iterable[Factors], zero: Number = 0.0) -> Array:
    """The sum of the factors at every state, in state order."""
    require_listing(space, 24, "A value for each")
    ending: list[list[tuple[Indices, Array]]] = [[] for _ in space.shape]
    for sites, tables in groups:
        for k, scope in enumerate(sites):
            ending[scope.min()].append((scope, tables[k % len(tables)]))
    # Sites join one at a time, so most factors are added while the array is still small.
    total = np.full(1, zero)
    for first in reversed(range(len(space.shape))):
        total = np.tile(total, space.shape[first])
        for scope, table in ending[first]:
            view, previous = [], first
            for site in sorted(scope):
                view += [math.prod(space.shape[previous:site]), space.shape[site]]
                previous = site + 1
            # `view` has an axis for each site of the factor, and one for the sites before each.
            spread = [length for size in view[1::2] for length in (1, size)]
            total.reshape(*view, -1)[...] += table.transpose(np.argsort(scope)).reshape(*spread, 1)
    return total


def _flatten(groups: Iterable[Factors]) -> Flattened:
    arities, scopes, strides, offsets, logs, sizes = ([np.zeros(0, int)] for _ in range(6))
    used = 0
    for sites, given in groups:
        tables = arithmetics.of(given).floats(given)
        count, shape = len(sites), tables.shape[1:]
        table_of = np.arange(count) % len(tables)
        arities.append(np.full(count, len(shape)))
        scopes.append(sites.ravel())
        strides.append(np.tile([math.prod(shape[k + 1 :]) for k in range(len(shape))], count))
        offsets.append(used + table_of * math.prod(shape))
        logs.append(tables.ravel())
        finite = np.where(np.isfinite(tables), np.abs(tables), 0)
        sizes.append(finite.reshape(len(tables), -1).max(axis=1)[table_of])
        used += tables.size
    return Flattened(
        starts=read_only(np.cumsum(np.concatenate([[0], *arities]))),
        scopes=read_only(np.concatenate(scopes)),
        strides=read_only(np.concatenate(strides)),
        offsets=read_only(np.concatenate(offsets)),
        logs=read_only(np.concatenate(logs, dtype=float)),
        sizes=read_only(np.concatenate(sizes, dtype=float)),
    )


class FactorModel(Target):
    """A `Target` of any size: nothing is listed until an exact answer needs every state."""

    log = True

    def __init__(self, space: Product, groups: list[Factors]) -> None:
        self.states = self.space = space
        self._groups = [group for group in groups if len(group.sites)]

    @property
    def groups(self) -> list[Factors]:
        return [Factors(*map(read_only, group)) for group in self._groups]

    @cached_property
    def is_symbolic(self) -> bool:
        return any(group.tables.dtype == object for group in self.groups)

    @property
    def arithmetic(self) -> str:
        """`"float"` or `"symbolic"`. Floats are known to be floats without listing the states."""
        return super().arithmetic if self.is_symbolic else "float"

    def _all_weights(self) -> Array:
        if not self.is_symbolic:
            return summed(self.space, self.groups)
        return summed(self.space, self.groups, arithmetics.named("symbolic").zeros(1)[0])

    @cached_property
    def flattened(self) -> Flattened:
        return _flatten(self._groups)

    def __getstate__(self) -> dict[str, object]:
        # Unpickled arrays are writable, so `flattened` is made afresh.
        return {name: value for name, value in vars(self).copy().items() if name != "flattened"}

    def log_weight(self, state: State) -> float:
        digits, flat = self.space.digits(state), self.flattened
        if digits is None:
            return -math.inf
        if not len(flat.offsets):
            return 0.0
        within = np.add.reduceat(np.array(digits)[flat.scopes] * flat.strides, flat.starts[:-1])
        return math.fsum(flat.logs[flat.offsets + within].tolist())

    def log_rounding(self, positions: Indices) -> Array:
        return np.full(len(positions), 0.0 if self.is_symbolic else self.flattened.sizes.sum())

    def same_law(self, other: Target) -> bool:
        if isinstance(other, FactorModel) and self.space == other.space:
            pairs = zip(itertools.chain(*self.groups), itertools.chain(*other.groups), strict=False)
            if len(self.groups) == len(other.groups) and all(
                np.array_equal(*pair) for pair in pairs
            ):
                return True
        return self.space.size <= 2**22 and super().same_law(other)


@dataclass
class _SharedTable:
    """The log weights of one given factor, and each tuple of sites that it was given for."""

    factor: object  # Kept, so that no other object gets its id.
    values: Product
    logs: list[Number]
    scopes: list[tuple[int, ...]]


def _as_factors(tables: list[_SharedTable]) -> list[Factors]:
    """The tables checked together, so that they are all floats or all symbolic."""
    if not tables:
        return []
    given = [log for table in tables for log in table.logs]
    logs = checked_weights(given, [x for table in tables for x in table.values], log=True)
    parts = np.split(logs, np.cumsum([len(table.logs) for table in tables])[:-1])
    return [
        Factors(np.array(table.scopes), part.reshape(1, *table.values.shape))
        for table, part in zip(tables, parts, strict=True)
    ]


def factor_model(domains: Iterable[Iterable[State]] | Product, factors: Any) -> FactorModel:
    """A factor graph (Markov random field): the target whose log weight is a sum of factors.

    Parameters
    ----------
    domains
        The values of each site, or their `Product`.
    factors
        A list of `(sites, factor)`, or a dict from sites to factor. A factor is a function of the
        values at its sites, an array with an axis for each, or a dict from their tuple; −∞, or a
        missing key, forbids a combination.

    Returns
    -------
    Target
        On `Product(domains)`.

    Examples
    --------
    >>> apart = lambda a, b: -math.inf if a == b else 0
    >>> colourings = factor_model(["rgb"] * 3, [((0, 1), apart), ((1, 2), apart)])
    >>> len(colourings.support)
    12
    """
    space = domains if isinstance(domains, Product) else Product(domains)
    tables: list[_SharedTable] = []
    latest: dict[tuple[int, tuple[Listed, ...]], _SharedTable] = {}
    may_refill = isinstance(factors, Iterator)  # A generator may yield one array again, changed.
    for item in factors.items() if isinstance(factors, Mapping) else factors:
        if not isinstance(item, tuple | list) or len(item) != 2:
            raise InvalidArgumentError(
                f"A factor is a pair (sites, log weights), not {brief(item)}."
            )
        sites, factor = item
        scope = checked_sites(sites, len(space.shape), "A factor")
        local = tuple(space.domains[site] for site in scope)
        table = latest.get((id(factor), local))
        if table is None or may_refill:
            values = Product(local) if table is None else table.values
            logs = log_weights_of(factor, values, scope)
            if table is None or logs != table.logs:
                table = latest[id(factor), local] = _SharedTable(factor, values, logs, [])
                tables.append(table)
        table.scopes.append(scope)
    return FactorModel(space, _as_factors(tables))
