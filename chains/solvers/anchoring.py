"""Equilibrium by elimination of all states but one, the anchor.

The mass of a state is proportional to the mean number of visits to it between two visits to the
anchor (Grassmann, Taksar and Heyman). The same factors solve the Poisson equation, with the
solution held at zero on the anchor.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chains.solvers import checks, select
from chains.solvers.interface import Equilibrium, Estimated, Moments, Solver
from chains.storage.base import Storage
from chains.typing import Array, Indices, Numbers

# The Poisson solve loses as many digits as the anchor is rarer than the heaviest state.
_RARE = 1 / 64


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


def _anchor_at(storage: Storage, anchor: int) -> Anchored:
    storage, arithmetic = storage.explicit, storage.arithmetic
    rest = np.delete(np.arange(storage.size), anchor)
    visits = arithmetic.lift(arithmetic.ones(storage.size))
    if not len(rest):
        return Anchored(anchor, rest, _NothingToSolve(), visits)
    solver = select.eliminator(storage, rest)
    visits[rest] = solver.left(storage.row(anchor)[rest])
    law = visits / visits.sum()
    checks.require_stationary(storage, law)
    return Anchored(anchor, rest, solver, law)


def anchored(storage: Storage) -> Anchored:
    """The chain anchored at a state guessed to be heavy. Its law is accurate whatever the guess."""
    return storage.cache.once("anchored", lambda: _anchor_at(storage, select.heavy_state(storage)))


def heavily_anchored(storage: Storage) -> Anchored:
    """The same, factored again if the guess was bad."""

    def settle() -> Anchored:
        guess = anchored(storage)
        law, heaviest = guess.law, storage.arithmetic.heaviest(guess.law)
        if heaviest == guess.anchor or law[guess.anchor] > law[heaviest] * _RARE:
            return guess
        return _anchor_at(storage, heaviest)

    return storage.cache.once("heavily anchored", settle)


class Eliminated(Equilibrium):
    def __init__(self, storage: Storage) -> None:
        self._storage = storage

    @property
    def law(self) -> Numbers:
        return anchored(self._storage).law

    def potential(self, f: Array) -> Estimated:
        arithmetic, base = self._storage.arithmetic, heavily_anchored(self._storage)
        centred = arithmetic.centred(base.law, f)
        b = centred.values[base.rest]

        def spread(on_rest: Numbers) -> Numbers:
            full = arithmetic.lift(arithmetic.zeros(len(f)))
            full[base.rest] = on_rest
            return full

        def error() -> Numbers:
            return spread(base.solver.right_error(b, centred.size[base.rest]))

        return Estimated(spread(base.solver.right(b)), error)

    def moments(self, fs: Sequence[Array]) -> Moments:
        arithmetic, base = self._storage.arithmetic, heavily_anchored(self._storage)
        law, rest = base.law, base.rest
        centred = [arithmetic.centred(law, f) for f in fs]
        us, vs = [(law * f.values)[rest] for f in centred], [f.values[rest] for f in centred]
        static = [[(law * f.values * h.values).sum() for f in centred] for h in centred]

        def errors() -> Numbers:
            sizes = [(law * f.size)[rest] for f in centred], [f.size[rest] for f in centred]
            return arithmetic.stack(base.solver.form_errors(us, vs, *sizes))

        return Moments(
            arithmetic.stack(base.solver.forms(us, vs)), arithmetic.stack(static), errors
        )
