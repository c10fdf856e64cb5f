"""The closed classes of a chain, each with its equilibrium."""

import numpy as np

from chains.solvers import select
from chains.solvers.anchoring import Eliminated
from chains.solvers.interface import Equilibrium
from chains.solvers.iterative.jumps import jump_chain
from chains.storage.base import Storage
from chains.storage.build import store
from chains.typing import Indices, Numbers


def equilibrium(storage: Storage) -> Equilibrium:
    """That of an irreducible chain, by whichever method suits its storage."""

    def chosen() -> Equilibrium:
        if not select.iterates(storage, None):
            return Eliminated(storage)
        from chains.solvers.iterative.equilibrium import Iterated
        from chains.solvers.iterative.resorts import ResortingEquilibrium

        return ResortingEquilibrium(
            Iterated(jump_chain(storage, None)), lambda: Eliminated(storage)
        )

    return storage.cache.once("equilibrium", chosen)


def closed_parts(storage: Storage) -> list[tuple[Indices, Storage]]:
    """Each closed class, with the chain on it."""
    if len(storage.partition.closed) == 1:
        return [(storage.partition.closed_members[0], storage)]

    def split() -> list[tuple[Indices, Storage]]:
        point = np.zeros(1, dtype=int)
        absorbing = store(storage.arithmetic, 1, point, point, storage.arithmetic.ones(1))
        return [
            (members, storage.restricted(members) if len(members) > 1 else absorbing)
            for members in storage.partition.closed_members
        ]

    return storage.cache.once("closed parts", split)


def class_laws(storage: Storage) -> Numbers:
    """Each state's mass under the law of its own closed class; zero if it is transient."""
    arithmetic, partition = storage.arithmetic, storage.partition
    if len(partition.closed) == 1:
        return equilibrium(storage).law.copy()
    laws = arithmetic.lift(arithmetic.zeros(storage.size))
    laws[partition.recurrent] = arithmetic.ones(1)[0]
    for members, part in closed_parts(storage):
        if len(members) > 1:
            laws[members] = equilibrium(part).law
    return laws
