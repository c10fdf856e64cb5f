"""Chains that are to be compared, laid over one base space and shown to share a law on it."""

import contextlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chains._support.display import brief, some
from chains.accuracy import TOLERANCE
from chains.analysis.structure import only_closed_class
from chains.arithmetic import arithmetics
from chains.arithmetic.base import Arithmetic
from chains.chain import Chain, as_chain
from chains.coercion import arguments, names, scalars
from chains.errors import ChainError, InvalidArgumentError
from chains.solvers.closed import class_laws
from chains.spaces import DerivedSpace, Listed, Space, base_space
from chains.typing import ChainLike, Numbers, State, StateFunction

BaseState = Callable[[Any], State]


@contextlib.contextmanager
def naming(what: str) -> Iterator[None]:
    """Say which of several inputs an error is about."""
    try:
        yield
    except ChainError as error:
        raise type(error)(f"{what}: {error}") from error


def _base_states(chain: Chain, base_state: BaseState | None) -> Space:
    if base_state is None:
        return base_space(chain.states)
    return Listed.checked(dict.fromkeys(map(base_state, chain.states)))


@dataclass(frozen=True)
class Candidate:
    """One of the chains to compare.

    `base_state` drops its auxiliary variables, if the user said how. `shared` holds the base states
    in one order for all candidates, which is that of a function given as a vector.
    """

    chain: Chain
    base_state: BaseState | None
    shared: Space

    def base_law(self) -> tuple[Space, Numbers]:
        """The base states, and the stationary distribution on them."""
        space, law = self.chain.states, class_laws(self.chain.storage)
        if self.base_state is not None:
            base = _base_states(self.chain, self.base_state)
            places = np.array([base.index(self.base_state(x)) for x in space])
            return base, self.chain.storage.arithmetic.sum_by(law, places, base.size)
        while isinstance(space, DerivedSpace):
            law = space.to_base_law(law)
            space = space.base
        return space, law

    def own(self, f: StateFunction) -> StateFunction:
        """A function of the base state, in a form that this chain takes."""
        to_base, base = self.base_state, _base_states(self.chain, self.base_state)
        if to_base is None and (callable(f) or base == self.shared):
            return f
        if not callable(f):
            # A state that is not shared has no mass, so any value will do for it.
            values = dict(zip(self.shared, arguments.per_state(f, self.shared, "f"), strict=True))
            f = {x: values.get(x, 0) for x in base}.__getitem__
        return f if to_base is None else [f(to_base(x)) for x in self.chain.states]


def _in_one_arithmetic(a: Numbers, b: Numbers) -> tuple[Arithmetic, Numbers, Numbers]:
    arithmetic = arithmetics.common(arithmetics.of(a), arithmetics.of(b))
    convert = arithmetic.lift if arithmetic.rounding else arithmetic.array
    return arithmetic, convert(a), convert(b)


def _spread(law: Numbers, space: Space, over: Space) -> Numbers:
    if space == over:
        return law
    arithmetic = arithmetics.of(law)
    wider = arithmetic.lift(arithmetic.zeros(over.size))
    wider[list(map(over.index, space))] = law
    return wider


def _difference(first: Candidate, second: Candidate) -> str | None:
    """Where the two laws on the base space differ, in words."""
    # Each law is right to the tolerance, and one from float32 only as far as its entries are.
    tolerance = max(2 * TOLERANCE, first.chain.storage.tolerance, second.chain.storage.tolerance)
    if first.base_state is second.base_state and first.chain.states == second.chain.states:
        laws = (class_laws(candidate.chain.storage) for candidate in (first, second))
        arithmetic, a, b = _in_one_arithmetic(*laws)
        if arithmetic.close(a, b, tolerance).all():
            return None  # With no need to list the base space.
    (ours, a), (theirs, b) = first.base_law(), second.base_law()
    if not any(state in ours for state in theirs):
        return (
            f"they share no state, since one has {some(ours, 3)} and the other {some(theirs, 3)}. "
            "If one has auxiliary variables, say with base= how to drop them"
        )
    both = ours if ours == theirs else Listed(dict.fromkeys([*ours, *theirs]))
    arithmetic, a, b = _in_one_arithmetic(_spread(a, ours, both), _spread(b, theirs, both))
    off = np.flatnonzero(~arithmetic.close(a, b, tolerance))
    if not len(off):
        return None
    k = off[arithmetic.heaviest(abs(a - b)[off])]
    masses = [scalars.show(arithmetic.scalar(law[[k]])) for law in (a, b)]
    return (
        f"state {brief(both[int(k)])} has mass {masses[0]} under one and {masses[1]} under the "
        "other. Only samplers of one target can be compared; proofs.check_invariant() shows "
        "where one goes wrong"
    )


def _checked_base(base: object, kernels: Mapping[Any, ChainLike]) -> Mapping[Any, BaseState]:
    if base is None:
        return {}
    if not isinstance(base, Mapping) or not all(
        name in kernels and callable(to_base) for name, to_base in base.items()
    ):
        raise InvalidArgumentError(
            f"base is {brief(base)}; give a dict from a kernel's name to the function that takes "
            "its state to the base state."
        )
    return base


def candidates_of(kernels: Mapping[Any, ChainLike], base: object) -> dict[Hashable, Candidate]:
    """Each kernel as a candidate, or the reason why they are not samplers of one law."""
    to_base, chains = _checked_base(base, kernels), {}
    for name, kernel in kernels.items():
        with naming(f"Kernel {brief(name)}"):
            chains[name] = as_chain(kernel)
            only_closed_class(chains[name])
    # The order of the states is that of a chain on the base space itself, and a named one if any.
    leader = min(chains, key=lambda name: (name in to_base, not chains[name].is_named))
    shared = _base_states(chains[leader], to_base.get(leader))
    found = {}
    for name, chain in chains.items():
        is_bare = not chain.is_named and name not in to_base and len(chain) == shared.size
        if is_bare and not names.same_states(chain.states, shared):
            chain = Chain.from_storage(chain.storage, shared)
        found[name] = Candidate(chain, to_base.get(name), shared)
    for name, candidate in found.items():
        if name != leader and (difference := _difference(found[leader], candidate)):
            raise InvalidArgumentError(
                f"Kernels {brief(leader)} and {brief(name)} have different stationary "
                f"distributions: {difference}."
            )
    return found
