"""PyTorch, whose draws are all operators of its dispatcher.

A dispatch mode sees each operator, whatever Python function, distribution or script called it. A
random one is first run for real, and its generator put back, so that it takes and raises just what
it should. Its result is then overwritten with the run's draws. Nothing here imports PyTorch unless
the user has.
"""

import contextlib
import functools
import math
import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from chains.typing import Array
from proofs.tracing.adapters import distributions, tensors
from proofs.tracing.adapters.base import Adapter, FunctionPatch, GeneratorStates, MethodPatch
from proofs.tracing.context import ActiveRun, Draws, current, refuse

# From the run, the real result and the operator's arguments by name, to the traced result.
_Draw: TypeAlias = Callable[[Draws, Any, Mapping[str, Any]], Array]


def _each(like: Any, draw: Callable[..., object], *parameters: Any) -> Array:
    """`draw` of the parameters at each entry."""
    columns = [np.broadcast_to(tensors.entries(p), like.shape).ravel().tolist() for p in parameters]
    rows = zip(*columns, strict=True) if columns else [()] * like.numel()
    return np.fromiter((draw(*row) for row in rows), object, like.numel()).reshape(like.shape)


def _continuous(value: Callable[..., Any], **defaults: float) -> _Draw:
    """`value(u, *parameters)`, with the operator's arguments of these names."""

    def draw(run: Draws, like: Any, given: Mapping[str, Any]) -> Array:
        parameters = (given.get(name, default) for name, default in defaults.items())
        return _each(like, lambda *each: value(run.uniform(), *each), *parameters)

    return draw


def _elementwise(law: Callable[..., Any], *names: str) -> _Draw:
    return lambda run, like, given: _each(like, functools.partial(law, run), *map(given.get, names))


def _bernoulli(run: Draws, like: Any, given: Mapping[str, Any]) -> Array:
    chances = given["p"] if "p" in given else given["self"]
    return _each(like, lambda p: run.weighted([1 - run.number(p), p]), chances)


def _integers(run: Draws, like: Any, given: Mapping[str, Any]) -> Array:
    low, high = given.get("low", given.get("from", 0)), given.get("high", given.get("to"))
    if high is None:
        refuse("random_() with no upper bound has too many outcomes.")
    return _each(like, lambda: low + run.pick(int(high) - low))


def _by_row(like: Any, rows: Any, draw: Callable[[list[Any]], list[Any]]) -> Array:
    table = tensors.entries(rows).reshape(-1, rows.shape[-1]).tolist()
    return np.array(list(map(draw, table)), object).reshape(like.shape)


def _multinomial(run: Draws, like: Any, given: Mapping[str, Any]) -> Array:
    def row(weights: list[Any]) -> list[int]:
        if given["replacement"]:
            return [run.weighted(weights) for _ in range(given["num_samples"])]
        if given["num_samples"] > np.count_nonzero(weights):
            refuse("multinomial() must take an item of weight zero, and which is not specified.")
        return distributions.distinct(run, len(weights), given["num_samples"], weights)

    return _by_row(like, given["self"], row)


_UNIFORM = _continuous(lambda u, low, high: u * (high - low) + low, **{"from": 0, "to": 1})
_NORMAL = _continuous(distributions.normal, mean=0, std=1)
_DRAWS: dict[str, _Draw] = {
    **dict.fromkeys(("rand", "rand_like", "uniform"), _UNIFORM),
    **dict.fromkeys(("randn", "randn_like", "normal"), _NORMAL),
    **dict.fromkeys(("randint", "randint_like", "random"), _integers),
    "exponential": _continuous(lambda u, rate: distributions.exponential(u, 1 / rate), lambd=1),
    "bernoulli": _bernoulli,
    "multinomial": _multinomial,
    "randperm": lambda run, like, given: np.array(distributions.distinct(run, *[given["n"]] * 2)),
    "binomial": _elementwise(distributions.binomial, "count", "prob"),
    "geometric": _elementwise(distributions.geometric, "p"),
    "poisson": _elementwise(distributions.poisson, "self"),
    "_standard_gamma": lambda run, like, given: distributions.gammas(
        run, tensors.entries(given["self"])
    ),
    "_sample_dirichlet": lambda run, like, given: _by_row(
        like, given["self"], functools.partial(distributions.dirichlet, run)
    ),
}


def _draw(run: ActiveRun, call: tensors.Operation) -> Any:
    import torch

    generator = call.given.get("generator") or torch.default_generator
    state = generator.get_state()
    try:
        like = call.run()
    finally:
        has_drawn = not torch.equal(generator.get_state(), state)
        generator.set_state(state)
    if call.name not in _DRAWS:
        # Attention and recurrent layers count as random even when they have no dropout.
        return refuse(f"torch's {call.name}() is not traced.") if has_drawn else like
    if like.device.type != "cpu":
        refuse(f"a draw on {like.device} is not traced; test on the CPU.")
    tensors.note_precision(run, like, *call.given.values())
    draw = functools.partial(_DRAWS[call.name], run, like, call.given)
    tensors.store(like, draw() if run.log is None else run.log.record(call.name, draw, [like]))
    return like


@functools.cache
def _mode() -> Callable[[], contextlib.AbstractContextManager[object]]:
    import torch
    from torch.utils._python_dispatch import TorchDispatchMode

    is_random = functools.cache(lambda operator: torch.Tag.nondeterministic_seeded in operator.tags)

    class Traced(TorchDispatchMode):
        @classmethod
        def _should_skip_dynamo(cls) -> bool:
            return False  # Or PyTorch would spend seconds on importing its compiler.

        def __torch_dispatch__(
            self, operator: Any, types: object, arguments: Any = (), options: Any = None
        ) -> Any:
            call, run = tensors.Operation(operator, arguments, options or {}), current.run
            if run is None:
                return call.run()
            return _draw(run, call) if is_random(operator) else tensors.computed(call)

    return Traced


def _scope() -> contextlib.AbstractContextManager[object]:
    return _mode()() if "torch" in sys.modules else contextlib.nullcontext()


def _gumbel_softmax(real: Callable[..., Any]) -> Callable[..., Any]:
    """A hard sample is a categorical draw. The real one adds and subtracts the soft sample."""

    @functools.wraps(real)
    def gumbel_softmax(
        logits: Any, tau: float = 1, hard: bool = False, eps: float = 1e-10, dim: int = -1
    ) -> Any:
        if current.run is None or not hard or not 0 < tau < math.inf:
            return real(logits, tau, hard, eps, dim)
        noise = -logits.new_empty(logits.shape).exponential_().log()
        winners = (logits + noise).argmax(dim, keepdim=True)
        return logits.new_zeros(logits.shape).scatter_(dim, winners, 1.0)

    return gumbel_softmax


class _Generators:
    """An object that `watch` can find, in place of the default generator, which `gc` hides."""

    def save(self) -> bytes:
        return bytes(sys.modules["torch"].get_rng_state().numpy())

    def restore(self, saved: bytes) -> None:
        torch = sys.modules["torch"]
        torch.set_rng_state(torch.frombuffer(bytearray(saved), dtype=torch.uint8))


_GENERATORS = _Generators()
ADAPTER = Adapter(
    scope=_scope,
    optional_functions=(FunctionPatch("torch.nn.functional", "gumbel_softmax", _gumbel_softmax),),
    methods=tuple(
        MethodPatch("torch", "Tensor", name, tensors.reading)
        for name in ("item", "tolist", "numpy")
    ),
    states=GeneratorStates(
        classes=lambda: {_Generators} if "torch" in sys.modules else set(),
        save=_Generators.save,
        restore=_Generators.restore,
    ),
)
