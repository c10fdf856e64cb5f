"""PyTorch tensors that hold lazy random numbers.

Such a tensor is an ordinary one, whose storage has a *shadow*: an object array of the lazy values.
So views and in-place changes behave as they should. An operator that reads a shadow is run for
real, for its shape, type and errors, and then again by NumPy on the lazy values. One that is not
listed here needs real floats.
"""

import functools
import operator
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from chains.typing import Array
from proofs.tracing.context import ActiveRun, current, refuse
from proofs.tracing.values.arrays import LazyArray, top_places
from proofs.tracing.values.lazy import Lazy


class Operation(NamedTuple):
    """A call of one of the dispatcher's operators."""

    operator: Any
    arguments: Sequence[Any]
    options: Mapping[str, Any]

    @property
    def name(self) -> str:
        """The operator's name, which is the same for its in-place form."""
        return str(self.operator.overloadpacket.__name__).rstrip("_")

    @property
    def given(self) -> dict[str, Any]:
        """Every argument by name, with the defaults."""
        formal = self.operator._schema.arguments
        names = (each.name for each in formal)
        defaults = {each.name: each.default_value for each in formal}
        return defaults | dict(zip(names, self.arguments, strict=False)) | dict(self.options)

    def run(self) -> Any:
        return self.operator(*self.arguments, **self.options)


class _Shadow(NamedTuple):
    # Held so that its address is not used again.
    storage: object
    values: Array
    # For a softmax, whose shadow has its scores instead: the one way in which it may be ranked.
    ranking: object = None


class _Shadows(threading.local):
    """The shadows of the current run, by the address of their storage."""

    def __init__(self) -> None:
        self._run: ActiveRun | None = None
        self._table: dict[int, _Shadow] = {}

    def table(self) -> dict[int, _Shadow]:
        if self._run is not current.run:
            self._run, self._table = current.run, {}
        return self._table


_SHADOWS = _Shadows()


def _is_tensor(value: object) -> bool:
    return hasattr(value, "untyped_storage")


def _tensors_in(values: Any) -> Iterator[Any]:
    for value in values:
        if isinstance(value, list | tuple):
            yield from _tensors_in(value)
        elif _is_tensor(value):
            yield value


def _shadow(tensor: Any) -> Array | None:
    table = _SHADOWS.table()
    if not table or not tensor.is_floating_point() or str(tensor.layout) != "torch.strided":
        return None
    found = table.get(tensor.untyped_storage().data_ptr())
    return None if found is None else found.values


def _places(tensor: Any) -> Array:
    """Where each entry lies in the storage."""
    places = np.array(tensor.storage_offset())
    for length, stride in zip(tensor.shape, tensor.stride(), strict=True):
        places = np.add.outer(places, stride * np.arange(length))
    return places


def _plain(tensor: Any) -> Array:
    import torch

    return np.array(torch._C.TensorBase.tolist(tensor), object).reshape(tensor.shape)


def entries(value: Any) -> Array:
    """A tensor or a number as an object array, with its lazy values if it has any."""
    if not _is_tensor(value):
        return np.array(value, object)
    shadow = _shadow(value)
    return _plain(value) if shadow is None else shadow[_places(value).ravel()].reshape(value.shape)


def store(tensor: Any, values: Any) -> None:
    """Overwrite the tensor. Its memory keeps any old numbers where the new ones are lazy."""
    import torch

    flat = np.broadcast_to(np.asarray(values, object), tensor.shape).ravel().tolist()
    if not tensor.is_floating_point():
        flat = list(map(bool if tensor.dtype == torch.bool else int, flat))
    is_lazy, shadow = any(type(value) is Lazy for value in flat), _shadow(tensor)
    if not is_lazy:
        tensor.detach().copy_(torch.tensor(flat, dtype=tensor.dtype).reshape(tensor.shape))
    elif shadow is None:
        storage = tensor.untyped_storage()
        shadow = _plain(tensor.new_empty(0).set_(storage))
        _SHADOWS.table()[storage.data_ptr()] = _Shadow(storage, shadow)
    if shadow is not None:
        shadow[_places(tensor).ravel()] = np.fromiter(flat, object, len(flat))


def note_precision(run: ActiveRun, *values: Any) -> None:
    """Tell the run if any of these tensors has less than double precision."""
    if any(t.is_floating_point() and t.element_size() < 8 for t in _tensors_in(values)):
        run.is_single = True


def _rounding(tensor: Any) -> float:
    import torch

    return 2 * float(torch.finfo(tensor.dtype).eps)


def _log(value: Any, rounding: float) -> Any:
    """Gumbel noise is often guarded, as in `log(u + 1e-20)`. Within rounding that is `log(u)`."""
    if type(value) is Lazy and abs(abs(float(value.slope)) - 1) <= rounding:
        offset = round(value.offset)
        if abs(float(value.offset) - offset) <= rounding:
            value = Lazy(value.source, value.transform, round(value.slope), offset, False)
    return np.log(value)


def _clamp(value: Any, low: Any, high: Any, rounding: float) -> Any:
    least, greatest = value.bounds() if type(value) is Lazy else (-np.inf, np.inf)
    if low is not None and least < low - rounding and value < low:
        value = low
    return high if high is not None and greatest > high + rounding and value > high else value


def _entrywise(function: Callable[..., Any], *names: str) -> Callable[[Mapping[str, Any]], Any]:
    def apply(given: Mapping[str, Any]) -> Any:
        # As NumPy's scalars, a division by zero gives infinity, as it does in PyTorch.
        on_scalars = lambda *row: function(*(np.float64(x) if type(x) is float else x for x in row))  # noqa: E731
        return np.frompyfunc(on_scalars, len(names), 1)(*(entries(given.get(n)) for n in names))

    return apply


def _divided(x: Any, y: Any, rounding_mode: str | None) -> Any:
    return x / y if rounding_mode is None else x // y if rounding_mode == "floor" else int(x / y)


def _extreme(given: Mapping[str, Any], largest: bool) -> Array:
    """The index of the largest or smallest entry, with the reduced axis kept."""
    values, dim = entries(given["self"]).view(LazyArray), given.get("dim")
    found = np.asarray(values.argmax(dim) if largest else values.argmin(dim))
    return found if dim is None else np.expand_dims(found, dim)


def _with_values(given: Mapping[str, Any], indices: Array) -> Any:
    values = entries(given["self"])
    if given.get("dim") is None:
        return values.flat[int(indices)]
    return np.take_along_axis(values, indices, given["dim"]), indices


def _ranked(given: Mapping[str, Any], largest: bool) -> Any:
    values, count = entries(given["self"]), given.get("k")
    return _with_values(
        given, np.apply_along_axis(top_places, given["dim"], values, count, largest)
    )


def _scores(given: Mapping[str, Any]) -> Array:
    """A softmax keeps the order of its scores, and that is all that can be followed of it."""
    scores = entries(given["self"])
    if not any(type(score) is Lazy for score in scores.flat):
        refuse("this softmax needs a random number as a plain float.")
    return scores


def _bucket(given: Mapping[str, Any]) -> Array:
    edges = entries(given.get("sorted_sequence", given.get("boundaries")))
    if edges.ndim != 1 or given.get("sorter") is not None:
        refuse("searchsorted() on several rows needs plain floats.")
    is_right = given["right"] or given.get("side") == "right"
    keys = entries(given["self"]).view(LazyArray)
    return np.searchsorted(edges, keys, "right" if is_right else "left")


_LAZY_OPERATORS: dict[str, Callable[[Mapping[str, Any]], Any]] = {
    **{
        name: _entrywise(getattr(operator, name), "self", "other")
        for name in ("lt", "le", "gt", "ge", "eq", "ne", "mul")
    },
    **{
        name: _entrywise(getattr(np, name), "self")
        for name in ("exp", "sqrt", "log1p", "log2", "floor", "ceil", "abs")
    },
    "add": _entrywise(lambda x, y, alpha: x + alpha * y, "self", "other", "alpha"),
    "sub": _entrywise(lambda x, y, alpha: x - alpha * y, "self", "other", "alpha"),
    "rsub": _entrywise(lambda x, y, alpha: y - alpha * x, "self", "other", "alpha"),
    "div": _entrywise(_divided, "self", "other", "rounding_mode"),
    "neg": _entrywise(operator.neg, "self"),
    "reciprocal": _entrywise(lambda x: 1 / x, "self"),
    "pow": _entrywise(operator.pow, "self", "exponent"),
    "log": _entrywise(_log, "self", "rounding"),
    **dict.fromkeys(
        ("clamp", "clamp_min", "clamp_max"), _entrywise(_clamp, "self", "min", "max", "rounding")
    ),
    "where": _entrywise(lambda test, x, y: x if test else y, "condition", "self", "other"),
    "masked_fill": _entrywise(lambda x, test, y: y if test else x, "self", "mask", "value"),
    **dict.fromkeys(("clone", "_to_copy"), lambda given: entries(given["self"])),
    **dict.fromkeys(("_softmax", "_log_softmax"), _scores),
    "copy": lambda given: entries(given["src"]),
    "argmax": lambda given: _extreme(given, largest=True),
    "argmin": lambda given: _extreme(given, largest=False),
    "max": lambda given: _with_values(given, _extreme(given, largest=True)),
    "min": lambda given: _with_values(given, _extreme(given, largest=False)),
    "topk": lambda given: _ranked(given, given["largest"]),
    "sort": lambda given: _ranked(given, given["descending"]),
    **dict.fromkeys(("searchsorted", "bucketize"), _bucket),
}
# These operators read only the shape and the type.
_SHAPE_ONLY = ("empty_like", "zeros_like", "ones_like", "full_like", "new_empty", "new_zeros")


def _ranking(tensor: Any, dim: int | None) -> object:
    axis = 0 if dim is None and tensor.ndim == 1 else dim
    return tensor.shape, tensor.stride(), None if axis is None else axis % max(tensor.ndim, 1)


def _is_softmax(tensor: Any, unless_ranked: object = None) -> bool:
    ranking = _SHADOWS.table()[tensor.untyped_storage().data_ptr()].ranking
    return ranking is not None and ranking != unless_ranked


def computed(call: Operation) -> Any:
    """The result of an operator that draws nothing."""
    run = current.run
    if run is None or not _SHADOWS.table() or call.operator.is_view or call.name in _SHAPE_ONLY:
        return call.run()
    operands = list(_tensors_in([*call.arguments, *call.options.values()]))
    shadowed = [tensor for tensor in operands if _shadow(tensor) is not None]
    if not shadowed:
        return call.run()
    is_ranking = call.name in ("argmax", "argmin")
    ranked = _ranking(shadowed[0], call.given["dim"]) if is_ranking else None
    if call.name not in _LAZY_OPERATORS or any(_is_softmax(each, ranked) for each in shadowed):
        refuse(f"torch's {call.name}() needs a random number as a plain float.")
    note_precision(run, *operands)
    # First on the lazy values, since an operator that works in place changes the plain operands.
    with np.errstate(all="ignore"):
        found = _LAZY_OPERATORS[call.name](call.given | {"rounding": _rounding(shadowed[0])})
    result = call.run()
    pairs = zip(result, found, strict=True) if isinstance(result, tuple) else [(result, found)]
    for tensor, values in pairs:
        fits = np.size(values) == tensor.numel()
        store(tensor, np.asarray(values, object).reshape(tensor.shape) if fits else values)
    if call.name.endswith("softmax"):
        table, address = _SHADOWS.table(), result.untyped_storage().data_ptr()
        table[address] = table[address]._replace(ranking=_ranking(result, call.given["dim"]))
    return result


def reading(real: Callable[..., Any]) -> Callable[..., Any]:
    """`Tensor.item`, `tolist` or `numpy`, which read the memory with no operator."""

    @functools.wraps(real)
    def method(tensor: Any, **options: Any) -> Any:
        if _shadow(tensor) is None or (real.__name__ == "item" and tensor.numel() != 1):
            return real(tensor, **options)
        if real.__name__ == "numpy" or _is_softmax(tensor):
            refuse(f"Tensor.{real.__name__}() needs a random number as a plain float.")
        return getattr(entries(tensor), real.__name__)()

    return method
