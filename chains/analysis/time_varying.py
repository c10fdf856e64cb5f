"""The matrix of each step: one chain throughout, or a list with a chain for each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np

from chains._support import options
from chains.arithmetic import arithmetics
from chains.chain import Chain, align, as_chain
from chains.errors import InvalidArgumentError
from chains.storage.base import Storage
from chains.storage.convert import in_arithmetic
from chains.typing import Array, ChainLike


def _is_sequence(given: object) -> TypeGuard[Sequence[ChainLike]]:
    return isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim > 0)


def _is_row(item: object) -> bool:
    if isinstance(item, Mapping):
        return not any(isinstance(value, Mapping) for value in item.values())
    if isinstance(item, list | tuple):
        return not any(isinstance(value, list | tuple | Mapping | np.ndarray) for value in item)
    return getattr(item, "ndim", None) in (0, 1) or np.isscalar(item)


class ChainsByStep(NamedTuple):
    """Chains with one order of states. If `varies`, the step from time `t` is by `chains[t]`."""

    chains: list[Chain]
    varies: bool

    @classmethod
    def of(cls, given: ChainLike | Sequence[ChainLike]) -> "ChainsByStep":
        if not _is_sequence(given) or not len(given) or _is_row(given[0]):
            return cls([as_chain(given)], varies=False)
        items = list(given)  # Held, so that no id is used twice.
        distinct = {key: as_chain(item) for key, item in {id(item): item for item in items}.items()}
        like = next(
            (chain for chain in distinct.values() if chain.is_named), distinct[id(items[0])]
        )
        aligned = {
            key: like.with_storage(align(chain, like).storage) for key, chain in distinct.items()
        }
        return cls([aligned[id(item)] for item in items], varies=True)

    def length(self, steps: int | None, spare: int = 0) -> int:
        """`steps`, or by default one for each chain. The last `spare` steps need no chain."""
        if steps is None and self.varies:
            return len(self.chains)
        count = options.whole(steps, "steps")
        if self.varies and count - spare > len(self.chains):
            raise InvalidArgumentError(
                f"steps is {count:,}, and the list has {len(self.chains):,} chains. Give one for "
                "each step; to go round in a cycle, repeat the list."
            )
        return count

    def unified(self, *vectors: Array) -> tuple[list[Storage], list[Array]]:
        """The matrices and the vectors in one arithmetic."""
        kinds = [chain.storage.arithmetic for chain in self.chains]
        arithmetic = arithmetics.common(*kinds, *map(arithmetics.of, vectors))
        storages = [in_arithmetic(chain.storage, arithmetic) for chain in self.chains]
        return storages, list(map(arithmetic.array, vectors))
