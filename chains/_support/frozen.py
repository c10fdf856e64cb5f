"""Arrays that a value keeps, and hands out so that they cannot be written to."""

from collections.abc import Callable
from typing import Generic, Self, TypeVar, overload

from chains.typing import Array

Owner = TypeVar("Owner")


def read_only(array: Array) -> Array:
    """A view of `array`, which is taken over. Neither can be written to."""
    array.flags.writeable = False
    return array.view()


class cached_array(Generic[Owner]):
    """A `cached_property` whose array is read-only, in a pickled or copied owner too."""

    def __init__(self, compute: Callable[[Owner], Array]) -> None:
        self._compute, self._key = compute, f"_cached_{compute.__name__}"
        self.__doc__ = compute.__doc__

    @overload
    def __get__(self, owner: None, kind: type) -> Self: ...

    @overload
    def __get__(self, owner: Owner, kind: type) -> Array: ...

    def __get__(self, owner: Owner | None, kind: type) -> Self | Array:
        if owner is None:
            return self
        kept = vars(owner)
        if self._key not in kept:
            kept.setdefault(self._key, self._compute(owner))
        return read_only(kept[self._key])
