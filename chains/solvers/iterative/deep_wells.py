"""Solves on a large chain with a few deep wells, by watching it only at their bottoms.

Let `K` be those states and `B` the others. The chain leaves `B` soon, so iteration gives, right in
every component, the chances `H` of where in `K` it arrives and the reward `u` gathered on the way.
The chain censored to `K` has the moves `P_KK + P_KB H` and the rewards `b_K + P_KB u`. It holds all
that is slow, and is eliminated. Then `x = u + H x_K` on `B`. Nothing is subtracted, so the error
does not grow with the depth of the wells. This is Meyer's stochastic complementation, used as a
solver; `solvers.censoring` builds the censored chain that a user asks for.
"""

import hashlib
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chains._support import memory
from chains._support.progress import Progress
from chains.accuracy import TOLERANCE, UNDERFLOW_FLOOR, elimination_error
from chains.arithmetic.base import Table
from chains.arithmetic.floats import smallest_nonzero
from chains.arithmetic.wide import Wide
from chains.solvers.elimination.guarded import dense_solver
from chains.solvers.interface import Solver, Vectors
from chains.solvers.iterative import wells
from chains.solvers.iterative.absorbing import IterativeSolver
from chains.solvers.iterative.jumps import jump_chain, not_converged
from chains.storage import graphs
from chains.storage.base import Storage
from chains.typing import Array, Indices, Numbers

# σ², its error and its check ask for the same few rewards.
_KEPT_REWARDS = 6


class _Reward(NamedTuple):
    on_the_way: Wide  # From each state of `B`, until `B` is left.
    censored: Wide  # From each state of `K`, until the next visit to `K`.


class CensoredSolver(Solver):
    """Each solve is within `TOLERANCE` in every component, or raises `PrecisionError`."""

    def __init__(self, storage: Storage, inside: Indices) -> None:
        self._kept = wells.bottoms(jump_chain(storage, inside))
        self._others = np.delete(np.arange(len(inside)), self._kept)
        kept, others = inside[self._kept], inside[self._others]
        if not (len(kept) and len(others)):  # Deep wells are not why iteration fell short.
            raise not_converged("The answer", np.inf)
        memory.require(
            80 * storage.size * len(kept), f"Censoring to {len(kept)} states", "Lump the chain."
        )
        self._iteration = IterativeSolver(jump_chain(storage, others))
        self._rewards: dict[bytes, _Reward] = {}
        outside = storage.places(inside) < 0
        with Progress("censoring", len(kept) + 1, "well") as progress:

            def arrival(goal: Array) -> Array:
                chances = self._iteration.right(storage.mass_into(goal)[others])
                if (chances.mantissa != 0)[chances.narrow() < UNDERFLOW_FLOOR].any():
                    raise not_converged("The chance of leaving a well", np.inf)
                progress.advance()
                return chances.narrow()

            goals = [*(np.arange(storage.size) == state for state in kept), outside]
            arrivals = np.column_stack([arrival(goal) for goal in goals])
        rows = storage.block(kept, np.arange(storage.size))
        self._arrivals, self._departures = arrivals[:, :-1], rows[:, others]
        if smallest_nonzero(self._departures) * smallest_nonzero(arrivals) < UNDERFLOW_FLOOR:
            raise not_converged("The chance of leaving a well", np.inf)
        detours = self._departures @ arrivals
        moves, exits = rows[:, kept] + detours[:, :-1], rows[:, outside].sum(1) + detours[:, -1]
        if (graphs.distances(sparse.csr_array(moves), exits > 0, exits == 0) < 0).any():
            raise not_converged("The answer", np.inf)  # It was wrongly said to be irreducible.
        self._elimination = dense_solver(lambda: np.multiply(moves, -1.0, order="C"), exits)

    @property
    def relative_error(self) -> float:
        """By the Markov chain tree theorem, an answer is a ratio of products of the moves."""
        error = 2 * (len(self._kept) + 1) * self._iteration.relative_error
        if error > TOLERANCE:
            raise not_converged("A passage time or probability", error)
        return error + elimination_error(len(self._kept))

    def _reward(self, given: Numbers) -> _Reward:
        b = Wide.of(given)
        key = hashlib.sha256(b.mantissa.tobytes() + b.exponent.tobytes()).digest()
        if key not in self._rewards:
            if len(self._rewards) == _KEPT_REWARDS:
                self._rewards.clear()
            on_the_way = self._iteration.right(b[self._others])
            censored = b[self._kept] + (on_the_way * self._departures).sum(axis=1)
            self._rewards[key] = _Reward(on_the_way, censored)
        return self._rewards[key]

    def _arriving(self, mass: Wide) -> Wide:
        """Where in `K` the mass is first seen."""
        return mass[self._kept] + (mass[self._others, None] * self._arrivals).sum(axis=0)

    def _joined(self, on_kept: Wide, on_others: Wide) -> Wide:
        whole = Wide(np.zeros(len(self._kept) + len(self._others)))
        whole[self._kept], whole[self._others] = on_kept, on_others
        return whole

    def right(self, b: Numbers) -> Wide:
        given = Wide.of(b)
        if len(given.shape) == 2:
            return self.right_by_columns(given)
        reward = self._reward(given)
        on_kept = self._elimination.right(reward.censored)
        return self._joined(on_kept, reward.on_the_way + (on_kept * self._arrivals).sum(axis=1))

    def left(self, b: Numbers) -> Wide:
        given = Wide.of(b)
        on_kept = self._elimination.left(self._arriving(given))
        entering = given[self._others] + (on_kept[:, None] * self._departures).sum(axis=0)
        return self._joined(on_kept, self._iteration.left(entering))

    def _censored(self, us: Vectors, vs: Vectors, factor: float = 1) -> tuple[Vectors, Vectors]:
        """The two sides of the forms on the censored chain, each times `factor`."""
        rows = [self._arriving(Wide.of(u)) * factor for u in us]
        return rows, [self._reward(v).censored * factor for v in vs]

    def _plus_on_the_way(self, forms: Table, us: Vectors, vs: Vectors, factor: float = 1) -> Table:
        """The censored chain's forms, plus `factor` times the part that stays within `B`."""
        return [
            [
                form + (u[self._others] * self._reward(v).on_the_way).sum() * factor
                for form, v in zip(row, vs, strict=True)
            ]
            for row, u in zip(forms, us, strict=True)
        ]

    def forms(self, us: Vectors, vs: Vectors) -> Table:
        return self._plus_on_the_way(self._elimination.forms(*self._censored(us, vs)), us, vs)

    def form_errors(
        self, us: Vectors, vs: Vectors, u_magnitudes: Vectors, v_magnitudes: Vectors
    ) -> Table:
        # Elimination allows only for rounding, so the magnitudes are scaled up to this error.
        error = self.relative_error
        magnitudes = self._censored(
            u_magnitudes, v_magnitudes, error / elimination_error(len(self._kept))
        )
        errors = self._elimination.form_errors(*self._censored(us, vs), *magnitudes)
        return self._plus_on_the_way(errors, u_magnitudes, v_magnitudes, 2 * error)
