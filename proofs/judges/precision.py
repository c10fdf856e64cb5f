"""Whether code computes in float32, and so must be judged at that precision.

A threshold may have passed through `float` or `math.exp` before the tracer sees it, so the evidence
is looked for at the source: in the numbers that the code can reach, and the names that it mentions.
Large log weights limit the precision too, since their rounding is a share of the weight itself.
"""

import types
from collections.abc import Mapping

import numpy as np

from chains.extend import accuracy
from proofs.tracing import reach
from proofs.tracing.adapters import registry
from proofs.tracing.sessions import Tracer
from proofs.user_code import is_users, names_in
from proofs.verdict import Verdict, inconclusive, noted

# JAX and PyTorch compute in float32 unless they are told otherwise.
_PACKAGES = {"jax", "jaxlib", "torch"}


def _shows_single(value: object) -> bool:
    value = registry.python_source(value) or value
    if isinstance(value, types.FunctionType):
        code = value.__code__
        return is_users(value.__module__) and "float32" in {*names_in(code), *code.co_consts}
    if isinstance(value, types.ModuleType):
        return value.__name__.partition(".")[0] in _PACKAGES
    if type(value).__name__ == "PjitFunction":  # What `jax.jit` gives.
        return True
    has_dtype = hasattr(type(value), "dtype")
    return value is np.float32 or (
        has_dtype and str(getattr(value, "dtype", "")).endswith("float32")
    )


def is_single(tracer: Tracer | None, weights: object) -> bool:
    """Of code that is traced in floats, or of the `weights` against which it is checked."""
    if tracer is None or tracer.exact:
        return False
    root = [tracer.function, list(weights.values()) if isinstance(weights, Mapping) else weights]
    if tracer.step.start is not None:
        root.append(tracer.step.start.value)
    return any(_shows_single(value) for _, value in reach.reachable(root))


def note(rtol: float) -> str:
    return f"The code uses float32, so it was judged at that precision, with rtol={rtol:g}."


def matters(error: float, rtol: float) -> bool:
    """Whether two weights with this relative error could be out of proportion by `rtol`."""
    return bool(2 * error > rtol)


def with_rounded_logs(verdict: Verdict, error: float) -> Verdict:
    """For a verdict that allowed each weight a relative error of up to `error`."""
    cause = (
        f"The log weights are so large that rounding may change a weight by {error:.2g} of itself"
    )
    cure = "Subtract a constant from them, before they are rounded"
    if verdict and error > accuracy.LOG_WEIGHT_ERROR_LIMIT:
        return inconclusive(f"{cause}, which could hide a bug. {cure}.")
    return noted(verdict, f"{cause}, so the tolerance was widened by that. {cure}, to avoid it.")
