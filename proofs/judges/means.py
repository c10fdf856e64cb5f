"""That the outcomes of a random function have a given mean.

The mean is a sum over the traced law. Where a loop was cut short, what is left out could be large,
as in the St Petersburg game. So loops are followed until their remainder is the square of a
negligible mass, and the outcomes rarer than that mass must add nothing to the mean.
"""

import math
from collections.abc import Hashable

import numpy as np
from scipy import special

from chains import InvalidArgumentError
from chains._support.display import brief
from chains.extend import accuracy, scalars
from chains.typing import Array
from proofs.confirm import Budget, RealStep
from proofs.errors import TraceError
from proofs.forms import state_of
from proofs.judges import precision, statistical, wording
from proofs.judges.judging import refused
from proofs.judges.precision import Tolerance
from proofs.tracing import exploration, real_runs
from proofs.tracing.calling import NoState, Step
from proofs.tracing.runs import as_fraction
from proofs.tracing.search import messages
from proofs.tracing.search.records import Law
from proofs.tracing.sessions import Tracer
from proofs.verdict import Verdict, Witness, inconclusive, noted, passed

# An average of real calls counts as normal only if no call has a larger share of the variance.
_LARGEST_SHARE = 0.01


def _outcome(value: Hashable, wanted: Array, name: str) -> Array:
    """As floats, in the shape of the claimed mean."""
    try:
        found = np.asarray(value, float)
    except (TypeError, ValueError):
        found = None
    if found is None or value is None or isinstance(value, str) or found.shape != wanted.shape:
        kind = f"an array of shape {wanted.shape}" if wanted.ndim else "one number"
        raise InvalidArgumentError(
            f"{name} returns {brief(value)}, but value is {kind}. Return numbers in that shape."
        )
    return found.ravel()


def _fractions(values: object) -> Array:
    numbers = scalars.collect(np.array(values, object).ravel().tolist(), str)
    return np.array(list(map(as_fraction, numbers)), object)


def _wrong(name: str, found: Array, wanted: Array, off: Array) -> Verdict:
    """`found` and `off` are flat."""
    flat, witness = wanted.ravel(), Witness(mean=found.reshape(wanted.shape)[()], value=wanted[()])
    if not wanted.ndim:
        actual, claimed = wording.numbers(found.item(), flat.item())
        return Verdict("fail", f"{name} has mean {actual}, not {claimed}.", "mean", witness)
    places = [index[0] if wanted.ndim == 1 else index for index in np.ndindex(wanted.shape)]
    bias = np.abs(found - flat).astype(float)
    order = np.flatnonzero(off)[np.argsort(-bias[off], kind="stable")].tolist()
    shown = order[: wording.SHOWN_ROWS]
    rows = [[str(places[k]), *wording.numbers(flat.item(k), found.item(k))] for k in shown]
    summary = f"{name} has the wrong mean ({len(order):,} of {len(flat):,} entries are off)."
    witness["index"] = places[order[0]]
    return Verdict("fail", summary, "mean", witness, [["entry", "value", "mean"], *rows])


def _has_mean(tracer: Tracer, law: Law, value: Array, tolerance: Tolerance) -> Verdict:
    name, (rtol, rounding) = tracer.name, tolerance
    if not law.outcomes:
        return inconclusive(messages.unfinished(NoState, law), unexplored=law.unexplored)
    values = np.array([_outcome(y, value, name) for y in law.outcomes])
    chances = np.array([outcome.probability for outcome in law.outcomes.values()])
    if not (is_finite := np.isfinite(values).all(axis=1)).all():
        odd = list(law.outcomes)[int(is_finite.argmin())]
        summary = f"{name} has no finite mean: it can return {brief(odd)}."
        return Verdict("fail", summary, "mean", Witness(outcome=odd))
    if tracer.exact:
        wanted = _fractions(value).reshape(value.shape)
        found = chances @ np.array(list(map(_fractions, law.outcomes)))
        off = np.asarray(found != wanted.ravel(), bool)
    else:
        wanted, sizes = value.astype(float), np.abs(values)
        found = np.array([math.fsum(column) for column in (chances[:, None] * values).T])
        errors = np.array([law.error(y, rounding) for y in law.outcomes])
        slack = rtol * (chances @ sizes) + 2 * errors @ sizes
        rarest = chances * (chances < math.sqrt(law.unexplored))
        if (rarest @ sizes + law.unexplored * sizes.max(axis=0) > rtol * (chances @ sizes)).any():
            return inconclusive(
                f"The mean of {name} had not settled with probability {law.unexplored:.2g} left "
                f"unexplored at {law.busiest_site}. It may be infinite; if not, raise max_paths.",
                unexplored=law.unexplored,
            )
        off = np.abs(found - wanted.ravel()) > slack
    if off.any():
        return _wrong(name, found, wanted, off)
    summary = f"{name} has the given mean, over its {len(values):,} outcomes."
    return passed(summary, mean=found.reshape(value.shape)[()])


def _by_real_calls(value: Array) -> statistical.Test:
    def test(step: Step, real: RealStep, rng: np.random.Generator, budget: Budget) -> Verdict:
        results = statistical.results(real, NoState, budget.calls, budget)
        values = np.array([_outcome(state_of(y), value, step.name) for y in results])
        count = len(values)
        found = values.mean(axis=0)
        squares = (values - found) ** 2
        total = squares.sum(axis=0)
        is_normal = (total > 0) & (squares.max(axis=0) <= _LARGEST_SHARE * total)
        if not is_normal.any():
            return inconclusive(f"{count:,} real calls vary too little, or too wildly, to tell.")
        # Half as much again as Student's bound allows for skewness.
        quantile = -1.5 * special.stdtrit(count - 1, accuracy.FALSE_ALARM / (2 * value.size))
        allowed = quantile * np.sqrt(total / (count - 1) / count)
        off = is_normal & (np.abs(found - value.astype(float).ravel()) > allowed)
        if not off.any():
            error = float(allowed[is_normal].max())
            summary = f"{count:,} real calls rule out a bias above about {error:.1g}."
            return inconclusive(summary, resolution=error)
        note = (
            f"That is the average of {count:,} real calls. It assumes that no outcome too rare to "
            "be seen in them carries much of the mean."
        )
        return noted(_wrong(step.name, found, value.astype(float), off), note, method="statistical")

    return test


def judged_mean(tracer: Tracer, value: Array, rtol: float | None, given: object) -> Verdict:
    """`value` is the mean that the user has `given`, as an array."""
    try:
        traced = exploration.of_draw(tracer, accuracy.NEGLIGIBLE_MASS**2)
        (law,) = traced.laws
        verdict = _has_mean(tracer, law, value, precision.double(rtol))
        if verdict.failed and precision.is_single(tracer, given):
            single = precision.single(rtol)
            verdict = precision.in_float32(_has_mean(tracer, law, value, single), single.rtol)
        return real_runs.confirm(traced).added_to(verdict)
    except TraceError as error:
        verdict = refused(error)
    return statistical.fall_back(tracer, verdict, _by_real_calls(value))
