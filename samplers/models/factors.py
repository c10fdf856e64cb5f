"""Targets whose log weight is a sum of terms, each on a few sites."""

import inspect
import itertools
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chains import InvalidArgumentError, Product, Target
from chains._support.display import brief
from chains._support.memory import require_listing
from chains.extend import arguments, arithmetics, checked_weights
from chains.typing import Array, Indices, State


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


def summed(space: Product, groups: Iterable[Factors], zero: Any = 0.0) -> Array:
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
            spread = [1 if k % 2 == 0 else size for k, size in enumerate(view)]
            total.reshape(*view, -1)[...] += table.transpose(np.argsort(scope)).reshape(*spread, 1)
    return total


class FactorModel(Target):
    """A `Target` of any size: nothing is listed until an exact answer needs every state."""

    log = True

    def __init__(self, space: Product, groups: list[Factors]) -> None:
        self.states = self.space = space
        self.groups = [group for group in groups if len(group.sites)]

    @cached_property
    def is_symbolic(self) -> bool:
        return any(group.tables.dtype == object for group in self.groups)

    def _all_weights(self) -> Array:
        if not self.is_symbolic:
            return summed(self.space, self.groups)
        return summed(self.space, self.groups, arithmetics.named("symbolic").zeros(1)[0])

    @cached_property
    def flattened(self) -> Flattened:
        arities, scopes, strides, offsets, logs, sizes = ([np.zeros(0, int)] for _ in range(6))
        used = 0
        for sites, given in self.groups:
            tables = arithmetics.of(given).floats(given)
            count, shape, which = len(sites), tables.shape[1:], np.arange(len(sites)) % len(tables)
            arities.append(np.full(count, len(shape)))
            scopes.append(sites.ravel())
            strides.append(np.tile([math.prod(shape[k + 1 :]) for k in range(len(shape))], count))
            offsets.append(used + which * math.prod(shape))
            logs.append(tables.ravel())
            finite = np.where(np.isfinite(tables), np.abs(tables), 0)
            sizes.append(finite.reshape(len(tables), -1).max(axis=1)[which])
            used += tables.size
        starts = np.cumsum(np.concatenate([[0], *arities]))
        indices = map(np.concatenate, (scopes, strides, offsets))
        return Flattened(
            starts, *indices, *(np.concatenate(x).astype(float) for x in (logs, sizes))
        )

    def log_weight(self, state: State) -> float:
        digits, flat = self.space.digits(state), self.flattened
        if digits is None or not len(flat.offsets):
            return -math.inf if digits is None else 0.0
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


def log_tables(tables: list[Any], places: list[Any]) -> list[Array]:
    """Flat tables of log weights, all floats or all symbolic."""
    flat = [value for table in tables for value in table]
    logs = checked_weights(flat, [place for group in places for place in group], log=True)
    return np.split(logs, np.cumsum([len(table) for table in tables])[:-1])


def _entries(factor: Any, local: Product, scope: tuple[int, ...]) -> list[Any]:
    if isinstance(factor, Mapping) and len(scope) == 1:
        factor = {key if key in local else (key,): value for key, value in factor.items()}
    if not callable(factor):
        if not isinstance(factor, Mapping):
            factor = np.array(factor, dtype=object)
        return list(arguments.per_state(factor, local, f"The factor on sites {scope}", -math.inf))
    try:
        inspect.signature(factor).bind(*scope)
        spread = len(scope) == 1 or factor is not sum
    except (TypeError, ValueError):
        spread = len(scope) == 1
    return [factor(*values) if spread else factor(values) for values in local]


def factor_model(domains: Iterable[Iterable[State]] | Product, factors: Any) -> FactorModel:
    """The target on `Product(domains)` whose log weight is the sum of `factors`.

    `factors` is a list of `(sites, factor)`, or a dict from sites to factor. A factor is a function
    of the values at its sites, an array with an axis for each, or a dict from their tuple; −∞, or
    a missing key, forbids a combination.

    >>> apart = lambda a, b: -math.inf if a == b else 0
    >>> colourings = factor_model(["rgb"] * 3, [((0, 1), apart), ((1, 2), apart)])
    >>> len(colourings.support)
    12
    """
    space = domains if isinstance(domains, Product) else Product(domains)
    scopes: dict[Any, list[tuple[int, ...]]] = {}
    tables, places, shapes, given = [], [], [], []
    for item in factors.items() if isinstance(factors, Mapping) else factors:
        if not isinstance(item, tuple | list) or len(item) != 2:
            raise InvalidArgumentError(
                f"A factor is a pair (sites, log weights), not {brief(item)}."
            )
        scope = tuple(item[0]) if isinstance(item[0], Iterable) else (item[0],)
        known = all(isinstance(k, int | np.integer) and 0 <= k < len(space.shape) for k in scope)
        if not (scope and known and len(set(scope)) == len(scope)):
            raise InvalidArgumentError(
                f"A factor is on {brief(scope)}; give distinct sites, 0 to {len(space.shape) - 1}."
            )
        key = id(item[1]), tuple(space.domains[site] for site in scope)
        if key not in scopes:
            local = Product(key[1])
            given.append(item[1])  # Keeps its id from being used again.
            tables.append(_entries(item[1], local, scope))
            places.append(local)
            shapes.append(local.shape)
        scopes.setdefault(key, []).append(scope)
    logs = log_tables(tables, places) if tables else []
    groups = zip(scopes.values(), logs, shapes, strict=True)
    return FactorModel(
        space, [Factors(np.array(s), t.reshape(1, *shape)) for s, t, shape in groups]
    )
