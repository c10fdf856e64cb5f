"""The closed classes of a chain, each with its equilibrium."""

from functools import partial

import numpy as np

from chains.errors import PrecisionError
from chains.solvers import checks, select
from chains.solvers.anchoring import Censored, Eliminated, anchored
from chains.solvers.fallback import FallbackEquilibrium
from chains.solvers.interface import Equilibrium
from chains.solvers.iterative.equilibrium import Iterated
from chains.storage.base import Storage
from chains.storage.build import store
from chains.typing import Indices, Numbers


def _eliminated(storage: Storage) -> Equilibrium:
    anchored(storage)  # If the factors do not fit, say so now, while iteration can still stay.
    return Eliminated(storage)


def _after_iteration(storage: Storage, iterated: Iterated) -> Equilibrium:
    if not select.can_censor(storage):
        return _eliminated(storage)
    last = partial(_eliminated, storage)
    return FallbackEquilibrium(Censored(storage, iterated), last, (PrecisionError,))


def equilibrium(storage: Storage) -> Equilibrium:
    """That of an irreducible chain, by the method that `select` chooses, and then by the other."""

    def chosen() -> Equilibrium:
        if select.iterates(storage, None):
            first = Iterated(storage)
            second = partial(_after_iteration, storage, first)
            return FallbackEquilibrium(first, second, (PrecisionError,))
        if select.can_iterate(storage):
            return FallbackEquilibrium(Eliminated(storage), partial(Iterated, storage))
        return Eliminated(storage)

    return storage.cache.once("equilibrium", chosen)


def closed_parts(storage: Storage) -> list[tuple[Indices, Storage]]:
    """Each closed class, with the chain on it."""
    if storage.partition.count == 1:
        return [(storage.partition.closed_members[0], storage)]

    def split() -> list[tuple[Indices, Storage]]:
        point = np.zeros(1, dtype=int)
        absorbing = store(storage.arithmetic, 1, point, point, storage.arithmetic.ones(1))
        parts = [
            (members, storage.restricted(members) if len(members) > 1 else absorbing)
            for members in storage.partition.closed_members
        ]
        checks.require_same_moves(storage, parts)
        return parts

    return storage.cache.once("closed parts", split)


def class_laws(storage: Storage) -> Numbers:
    """Each state's mass under the law of its own closed class; zero if it is transient."""
    arithmetic, partition = storage.arithmetic, storage.partition
    if partition.count == 1:
        return equilibrium(storage).law.copy()
    laws = arithmetic.lift(arithmetic.zeros(storage.size))
    laws[partition.recurrent] = arithmetic.ones(1)[0]
    for members, part in closed_parts(storage):
        if len(members) > 1:
            laws[members] = equilibrium(part).law
    return laws
