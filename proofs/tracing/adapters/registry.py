"""Every adapter, and what they say together. No other module of the tracer lists the sources."""

from collections.abc import Callable
from types import FunctionType
from typing import Any

from proofs.tracing.adapters import jax, math, networkx, numba, numpy, scipy, stdlib, torch

ADAPTERS = (
    stdlib.ADAPTER,
    math.ADAPTER,
    numpy.ADAPTER,
    scipy.ADAPTER,
    networkx.ADAPTER,
    numba.ADAPTER,
    torch.ADAPTER,
    jax.ADAPTER,
)

MODULES = [module for adapter in ADAPTERS for module in adapter.modules]
# By `id`, because the values that are looked up here may not be hashable.
FUNCTIONS = {id(real): new for adapter in ADAPTERS for real, new in adapter.functions.items()}
METHODS = [patch for adapter in ADAPTERS for patch in adapter.methods]
OPTIONAL_FUNCTIONS = [patch for adapter in ADAPTERS for patch in adapter.optional_functions]
SCOPES = [adapter.scope for adapter in ADAPTERS if adapter.scope is not None]
STAND_INS = {kind: make for adapter in ADAPTERS for kind, make in adapter.stand_ins.items()}
STATES = [adapter.states for adapter in ADAPTERS if adapter.states is not None]
MEMORYLESS = tuple(kind for adapter in ADAPTERS for kind in adapter.memoryless)
RELAYS = {file for adapter in ADAPTERS for file in adapter.relays}
PAUSES = [pause for adapter in ADAPTERS for pause in adapter.pauses]
_SOURCES = [adapter.source for adapter in ADAPTERS if adapter.source is not None]


def python_source(value: object) -> FunctionType | None:
    """The function from which `value` was compiled, if it is a compiled function."""
    for source_of in _SOURCES:
        if (source := source_of(value)) is not None:
            return source
    return None


def contents_of(kind: type) -> Callable[[Any], object] | None:
    return next(filter(None, (adapter.contents(kind) for adapter in ADAPTERS)), None)
