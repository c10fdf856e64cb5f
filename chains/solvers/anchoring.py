"""The factorisation under every question about equilibrium: all states but one, the anchor."""

from dataclasses import dataclass

import numpy as np

from chains.hints import Indices, Numbers
from chains.solvers.interface import Solver, Storage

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
    arithmetic = storage.arithmetic
    rest = np.delete(np.arange(storage.size), anchor)
    solver = storage.factor(rest) if len(rest) else _NothingToSolve()
    # The mass of a state is the mean number of visits to it between two visits to the anchor.
    visits = arithmetic.lift(arithmetic.ones(storage.size))
    visits[rest] = solver.left(storage.row(anchor)[rest])
    return Anchored(anchor, rest, solver, visits / visits.sum())


def anchored(storage: Storage) -> Anchored:
    """The chain anchored at a state guessed to be heavy. Its law is accurate whatever the guess."""
    return storage.remember("anchored", lambda: _anchor_at(storage, storage.heavy_state()))


def heavily_anchored(storage: Storage) -> Anchored:
    """The same, factored again if the guess was bad."""

    def settle() -> Anchored:
        guess = anchored(storage)
        law, heaviest = guess.law, storage.arithmetic.heaviest(guess.law)
        if heaviest == guess.anchor or law[guess.anchor] > law[heaviest] * _RARE:
            return guess
        return _anchor_at(storage, heaviest)

    return storage.remember("heavily anchored", settle)


def closed_parts(storage: Storage) -> list[tuple[Indices, Storage]]:
    """Each closed class, with the chain on it."""
    if len(storage.partition.closed) == 1:
        return [(np.arange(storage.size), storage)]

    def split() -> list[tuple[Indices, Storage]]:
        point = np.zeros(1, dtype=int)
        absorbing = storage.arithmetic.store(1, point, point, storage.arithmetic.ones(1))
        return [
            (members, storage.restricted(members) if len(members) > 1 else absorbing)
            for members in storage.partition.closed_members
        ]

    return storage.remember("closed parts", split)


def class_laws(storage: Storage) -> Numbers:
    """Each state's mass under the law of its own closed class; zero if it is transient."""
    laws = storage.arithmetic.lift(storage.arithmetic.zeros(storage.size))
    for members, part in closed_parts(storage):
        laws[members] = anchored(part).law
    return laws
