"""Equilibrium by elimination of all states but one, the anchor.

The mass of a state is proportional to the mean number of visits to it between two visits to the
anchor (Grassmann, Taksar and Heyman). The same factors solve the Poisson equation, with the
solution held at zero on the anchor.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from chains.accuracy import RARE_ANCHOR
from chains.arithmetic.wide import Wide
from chains.solvers import checks, select, small
from chains.solvers.interface import Equilibrium, Estimated, Moments, Solver
from chains.solvers.iterative import wells
from chains.solvers.iterative.equilibrium import Iterated
from chains.solvers.iterative.jumps import jump_chain
from chains.storage.base import Storage
from chains.typing import Array, Indices, Numbers


@dataclass(frozen=True)
class Anchored:
    """An irreducible chain's law, with the solver for the states other than `anchor`."""

    anchor: int
    rest: Indices
    solver: Solver
    law: Numbers


class _NothingToSolve(Solver):
    def right(self, b: Numbers) -> Numbers:
        return b

    def left(self, b: Numbers) -> Numbers:
        return b


def _anchored_by(storage: Storage, anchor: int, solver_on: Callable[[Indices], Solver]) -> Anchored:
    arithmetic, rest = storage.arithmetic, np.delete(np.arange(storage.size), anchor)
    visits = arithmetic.lift(arithmetic.ones(storage.size))
    if not len(rest):
        return Anchored(anchor, rest, _NothingToSolve(), visits)
    solver = solver_on(rest)
    visits[rest] = solver.left(storage.row(anchor)[rest])
    law = visits / visits.sum()
    checks.require_stationary(storage, law, solver.relative_error)
    return Anchored(anchor, rest, solver, law)


def _anchor_at(storage: Storage, anchor: int) -> Anchored:
    return _anchored_by(storage.explicit, anchor, partial(select.eliminator, storage))


def _with_heavy_anchor(
    storage: Storage, guess: Anchored, at: Callable[[int], Anchored]
) -> Anchored:
    law, heaviest = guess.law, storage.arithmetic.heaviest(guess.law)
    if heaviest == guess.anchor or law[guess.anchor] > law[heaviest] * RARE_ANCHOR:
        return guess
    return at(heaviest)


def anchored(storage: Storage) -> Anchored:
    """The chain anchored at a state guessed to be heavy. Its law is accurate whatever the guess."""
    return storage.cache.once("anchored", lambda: _anchor_at(storage, select.heavy_state(storage)))


def heavily_anchored(storage: Storage) -> Anchored:
    """The same, factored again if the guess was bad."""
    at = partial(_anchor_at, storage)
    return storage.cache.once(
        "heavily anchored", lambda: _with_heavy_anchor(storage, anchored(storage), at)
    )


class _ByAnchor(Equilibrium):
    def __init__(self, storage: Storage) -> None:
        self._storage = storage

    @property
    @abstractmethod
    def _base(self) -> Anchored:
        """The chain anchored at a heavy state."""

    def potential(self, f: Array) -> Estimated:
        arithmetic, base = self._storage.arithmetic, self._base
        centred = arithmetic.centred(base.law, f)
        rest, solver, size = base.rest, base.solver, len(f)

        def error() -> Numbers:
            return arithmetic.padded(solver.right_error(centred.magnitude[rest]), rest, size)

        return Estimated(arithmetic.padded(solver.right(centred.values[rest]), rest, size), error)

    def moments(self, fs: Sequence[Array]) -> Moments:
        arithmetic, base = self._storage.arithmetic, self._base
        law, rest = base.law, base.rest
        centred = [arithmetic.centred(law, f) for f in fs]
        us, vs = [(law * f.values)[rest] for f in centred], [f.values[rest] for f in centred]
        static = [[(law * f.values * h.values).sum() for f in centred] for h in centred]

        def errors() -> Numbers:
            u_magnitudes = [(law * f.magnitude)[rest] for f in centred]
            v_magnitudes = [f.magnitude[rest] for f in centred]
            return arithmetic.stack(base.solver.form_errors(us, vs, u_magnitudes, v_magnitudes))

        return Moments(
            arithmetic.stack(base.solver.forms(us, vs)), arithmetic.stack(static), errors
        )


class Eliminated(_ByAnchor):
    @property
    def law(self) -> Numbers:
        plain = small.law(self._storage)
        return anchored(self._storage).law if plain is None else Wide(plain)

    @property
    def _base(self) -> Anchored:
        return heavily_anchored(self._storage)


class Censored(_ByAnchor):
    """For a large chain with deep wells. `iterated` gives the law if that needs no solve."""

    def __init__(self, storage: Storage, iterated: Iterated) -> None:
        super().__init__(storage)
        self._iterated = iterated

    @property
    def law(self) -> Numbers:
        return self._iterated.law if self._iterated.knows_law else self._base.law

    @cached_property
    def _base(self) -> Anchored:
        storage, solver_on = self._storage, partial(select.censoring, self._storage)
        if self._iterated.knows_law:
            anchor = storage.arithmetic.heaviest(self.law)
            rest = np.delete(np.arange(storage.size), anchor)
            return Anchored(anchor, rest, solver_on(rest), self.law)
        jumps, everywhere = jump_chain(storage, None), np.ones(storage.size, dtype=bool)
        guess = int((wells.piled_up(jumps, everywhere, everywhere) / jumps.rates).argmax())
        at = partial(_anchored_by, storage, solver_on=solver_on)
        return _with_heavy_anchor(storage, at(guess), at)
