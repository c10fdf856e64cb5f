"""The tolerance of a verdict, and the two reasons to widen it.

Code that would fail is judged again if it computes in float32, or if the target's log weights are
large: the rounding of a logarithm is a relative error of the weight itself.
"""

from collections.abc import Mapping
from typing import NamedTuple

from chains.extend import accuracy
from chains.typing import State
from proofs.judges import wording
from proofs.tracing import float32
from proofs.tracing.sessions import Tracer
from proofs.verdict import Verdict, inconclusive, noted


class Tolerance(NamedTuple):
    rtol: float
    # The relative error allowed in a threshold on a uniform.
    rounding: float


def double(rtol: float | None) -> Tolerance:
    """`rtol` is the user's own, if one was given."""
    return Tolerance(rtol or accuracy.CHECK_TOLERANCE, accuracy.THRESHOLD_ROUNDING)


def single(rtol: float | None) -> Tolerance:
    return Tolerance(rtol or accuracy.SINGLE_CHECK_TOLERANCE, accuracy.SINGLE_THRESHOLD_ROUNDING)


def is_single(tracer: Tracer | None, weights: object = None) -> bool:
    """Whether code that is traced in floats uses float32, or the `weights` that it must fit do."""
    if tracer is None or tracer.exact:
        return False
    start = None if tracer.step.start is None else tracer.step.start.value
    weights = list(weights.values()) if isinstance(weights, Mapping) else weights
    return float32.is_used_by(tracer.function, start, weights)


def in_float32(verdict: Verdict, rtol: float) -> Verdict:
    note = f"The code uses float32, so it was judged at that precision, with rtol={rtol:g}."
    return noted(verdict, note)


def underflowed(name: str, move: tuple[State, State]) -> Verdict:
    return inconclusive(
        f"{name} moves {wording.move(move)}, where the weight is zero, but the weights there are "
        "so small that it may have underflowed. Give their logarithms, with log=True. If the space "
        "is infinite, bound it or use check_local_balance.",
        move=move,
    )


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
