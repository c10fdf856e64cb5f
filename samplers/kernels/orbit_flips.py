"""A random scan of two-valued sites, on orbits, with nothing of the size of the whole space.

Each move is held in five bytes: the orbit that it leads to, and a code for the site's surroundings,
from which a small table gives its chance.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from chains._support import batches, compiling, memory
from chains._support.display import count
from chains.extend import (
    FLOAT,
    KnownProperties,
    OperatorStorage,
    Storage,
    arithmetics,
    store,
)
from chains.typing import Array, Indices, Numbers
from samplers.kernels import acceptance
from samplers.kernels.acceptance import Update
from samplers.kernels.operators import RealOperator
from samplers.models import words
from samplers.models.orbits import Orbits
from samplers.models.pairs import PairModel
from samplers.weights import exponentials, law_in_floats

# Rows are handed to the cores this many at a time.
_ROWS_AT_ONCE = 2**16


def _gather(flips: words.Flips, chances: Array, vector: Array, made: Array, first: int) -> None:
    """Add the moves' part of `P v` to some rows of `made`."""
    for orbit in range(first, min(first + _ROWS_AT_ONCE, len(made))):
        total = 0.0
        for site in range(len(chances)):
            chance = chances[site, flips.surroundings[orbit, site]]
            total += chance * vector[flips.orbits[orbit, site]]
        made[orbit] += total


def _scatter(flips: words.Flips, chances: Array, law: Array, made: Array) -> None:
    """Add the moves' part of `μ P` to `made`."""
    for orbit in range(len(made)):
        for site in range(len(chances)):
            chance = chances[site, flips.surroundings[orbit, site]]
            made[flips.orbits[orbit, site]] += chance * law[orbit]


class OrbitFlips(RealOperator):
    """Site `i` is updated with chance `shares[i]`. The model has one coupling for all its bonds."""

    def __init__(self, model: PairModel, orbits: Orbits, shares: Array, update: Update) -> None:
        super().__init__(orbits.size)
        floats = arithmetics.of(model.fields).floats
        self._coupling = floats(model.couplings[:1]).sum()
        self._fields = floats(model.fields[:, 1])
        self._flips = words.single_flips(orbits.group, orbits.positions, model.bonds)
        degrees = np.bincount(model.bonds.ravel(), minlength=len(shares))
        self._moves, self._stays = self._tables(degrees, shares, update)
        self._chances = FLOAT.floats(self._moves)
        stays, surroundings = FLOAT.floats(self._stays), self._flips.surroundings
        self._holds = np.zeros(orbits.size)
        for site, table in enumerate(stays):
            self._holds += table[surroundings[:, site]]

    def _tables(self, degrees: Indices, shares: Array, update: Update) -> tuple[Numbers, Numbers]:
        """For each site and its surroundings, the chances that it is chosen and flips, or stays."""
        differing, bit = np.divmod(np.arange(2 * degrees.max() + 2), 2)
        by_bonds = self._coupling * (2 * differing - degrees[:, None])
        by_field = self._fields[:, None] * (1 - 2 * bit)
        odds = exponentials((by_bonds + by_field).ravel(), FLOAT)
        cases = np.arange(len(odds))
        found = acceptance.outcomes(
            "barker" if update is Update.GIBBS else "metropolis",  # As Gibbs is, on two values.
            FLOAT,
            cases,
            cases ^ 1,  # The same with the other bit.
            shares.repeat(len(bit)),
            (FLOAT.lift(np.ones(len(odds))), odds),
            (abs(by_bonds) + abs(by_field)).ravel(),
        )
        assert found.rejected is not None
        return found.accepted.reshape(len(shares), -1), found.rejected.reshape(len(shares), -1)

    def _law(self) -> Array | None:
        surroundings = self._flips.surroundings
        unequal_bonds = (surroundings >> 1).sum(axis=1, dtype=np.int64) // 2
        logs = np.log(self._flips.sizes) - self._coupling * unequal_bonds
        for site in np.flatnonzero(self._fields):
            logs += self._fields[site] * (surroundings[:, site] & 1)
        return law_in_floats(np.exp(logs - logs.max()))

    def _matrix(self) -> Storage:
        heads, surroundings = self._flips.orbits, self._flips.surroundings
        memory.require(
            120 * heads.size,
            f"The matrix on {count(len(heads))} orbits",
            "Whatever needs only products with vectors still works.",
        )
        orbits, sites = np.indices(heads.shape).reshape(2, -1)
        cases = sites, surroundings.ravel()
        outcomes = acceptance.Outcomes(
            orbits, heads.ravel(), self._moves[cases], self._stays[cases]
        )
        rows, columns, values = outcomes.entries()
        present = FLOAT.nonzero(values)
        return store(FLOAT, len(heads), rows[present], columns[present], values[present])

    def storage(self, is_irreducible: bool) -> Storage:
        """The chain on orbits: matrix-free, unless floats cannot hold its stationary masses."""
        law = self._law()
        if law is None:
            return self._matrix()
        known = KnownProperties(law, is_irreducible, aperiodic=bool(self._holds.any()))
        return OperatorStorage(self, known, self._matrix)

    def right(self, vector: Array) -> Array:
        given = np.array(vector, dtype=float)  # So that one compiled form serves all.
        made = self._holds * given
        rows_from = partial(compiling.compiled(_gather), self._flips, self._chances, given, made)
        with ThreadPoolExecutor(batches.cores()) as pool:
            list(pool.map(rows_from, range(0, len(made), _ROWS_AT_ONCE)))
        return made

    def left(self, law: Array) -> Array:
        given = np.array(law, dtype=float)
        made = self._holds * given
        compiling.compiled(_scatter)(self._flips, self._chances, given, made)
        return made
