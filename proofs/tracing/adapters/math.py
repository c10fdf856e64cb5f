"""The monotone functions of `math`, which would otherwise ask a lazy value for its float.

Each is replaced by one that calls the lazy value's method of the same name, and is the real
function on everything else.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

from proofs.tracing.adapters.base import Adapter
from proofs.tracing.values.lazy import Lazy

_MONOTONE = (math.log, math.log2, math.log10, math.log1p, math.exp, math.sqrt)


def _accepting_lazy(real: Callable[..., float]) -> Callable[..., Any]:
    @functools.wraps(real)
    def function(x: Any, *base: float) -> Any:
        if type(x) is not Lazy:
            return real(x, *base)
        result = getattr(x, real.__name__)()
        result.is_numpy = False  # The method assumes that NumPy called it.
        return result / real(*base) if base else result

    return function


ADAPTER = Adapter(modules=(math,), functions={real: _accepting_lazy(real) for real in _MONOTONE})
