"""The Poisson equation `(I − P) g = f − πf` on a chain with one closed class, with its error.

The class's `Equilibrium` solves it there. At a transient state, `g` is the centred reward gathered
until the class is entered, plus the mean of `g` where that happens. An answer is given only if its
estimated error is within `TOLERANCE` of its largest entry.
"""

from functools import partial

import numpy as np

from chains._support.progress import Progress
from chains.accuracy import TOLERANCE, elimination_error
from chains.errors import TooLargeError
from chains.solvers import checks, select
from chains.solvers.anchoring import heavily_anchored
from chains.solvers.closed import class_laws, closed_parts, equilibrium
from chains.storage.base import Storage
from chains.typing import Array, Numbers

# The diagonal of an inverse is found some columns at a time, with this many entries in all.
_CELLS, _MOST_COLUMNS = 2**22, 30_000


class Potential:
    """A solution of the Poisson equation: on the one closed class, and then on the rest."""

    def __init__(self, storage: Storage, f: Array) -> None:
        ((self._members, part),) = closed_parts(storage)
        self._storage, self.law = storage, class_laws(storage)
        self.centred = storage.arithmetic.centred(self.law, f)
        self._transient = np.flatnonzero(~storage.partition.recurrent)
        closed, self._closed_error = equilibrium(part).potential(f[self._members])
        self.values = self._extended(closed, self.centred.values)
        if len(self._transient) and storage.arithmetic.rounding:
            self._check_transient(abs(closed))

    def _check_transient(self, closed_magnitude: Numbers) -> None:
        storage, reward = self._storage, self.centred.values
        magnitude = self._extended(closed_magnitude, abs(reward))
        error = select.solver(storage, self._transient).relative_error
        if not checks.equations(storage).hold(
            self.values, reward, magnitude, on=self._transient, error=error
        ):
            raise checks.failure("the solution of the Poisson equation")

    def _extended(self, closed: Numbers, reward: Numbers) -> Numbers:
        """The total reward until the closed class is entered, and the given value there."""
        storage, transient = self._storage, self._transient
        full = storage.arithmetic.padded(closed, self._members, storage.size)
        if len(transient):
            b = (reward + storage.expected(full))[transient]
            full[transient] = select.solver(storage, transient).right(b)
        return full

    @property
    def error(self) -> Numbers:
        storage, closed = self._storage, self._closed_error()
        if not len(self._transient):
            return closed
        relative_error = max(
            elimination_error(storage.size), select.solver(storage, self._transient).relative_error
        )
        return self._extended(
            closed + abs(self.values[self._members]) * relative_error,
            self.centred.magnitude * relative_error,
        )


def centred_solution(storage: Storage, f: Array) -> Numbers | None:
    """The solution with `πg = 0`; `None` if floats cannot give it to `TOLERANCE`."""
    potential, arithmetic = Potential(storage, f), storage.arithmetic
    g = potential.values - (potential.law * potential.values).sum()
    right = arithmetic.accurate(lambda: (potential.error, arithmetic.largest(abs(g))), TOLERANCE)
    return g if np.all(right) else None


class Visits:
    """Sums over `V`, the mean visits from each state to each before a heavy one is reached."""

    def __init__(self, storage: Storage, what: str) -> None:
        if storage.size > _MOST_COLUMNS:
            raise TooLargeError(
                f"{what} needs a solve for each of {storage.size:,} states, and the limit is "
                f"{_MOST_COLUMNS:,}. Use asymptotic_variance() or hitting_time() for one state."
            )
        arithmetic, base = storage.arithmetic, heavily_anchored(storage)
        self.law, rest, count = base.law, base.rest, len(base.rest)
        padded = partial(arithmetic.padded, places=rest, size=storage.size)
        self.times = padded(base.solver.right(arithmetic.ones(count)))  # V 1
        self.weighted = padded(base.solver.left(self.law[rest]))  # π V
        self.own = padded(arithmetic.zeros(count))  # The diagonal of V.
        width = max(_CELLS // storage.size, 1)
        with Progress("solving", count, "column") as progress:
            for first in range(0, count, width):
                rows = np.arange(first, min(first + width, count))
                units = arithmetic.zeros((count, len(rows)))
                units[rows, rows - first] = arithmetic.ones(1)[0]
                self.own[rest[rows]] = base.solver.right(units)[rows, rows - first]
                progress.advance(len(rows))
