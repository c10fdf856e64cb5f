"""That the outcomes of a random function have the target's law."""

import numpy as np

from chains import Target
from chains._support.simplest import rationalize
from chains.extend import EXACT, FLOAT, accuracy
from proofs.errors import TraceError
from proofs.forms import shown
from proofs.judges import precision, statistical, wording
from proofs.judges.judging import refused
from proofs.judges.precision import Tolerance
from proofs.judges.subject import route_evidence
from proofs.judges.targets import law_on_support, probabilities_on_support
from proofs.tracing import exploration, real_runs
from proofs.tracing.calling import NoState
from proofs.tracing.real_runs import Traced
from proofs.tracing.search import messages
from proofs.tracing.sessions import Tracer
from proofs.verdict import Verdict, Witness, inconclusive, passed


def _has_law(traced: Traced, target: Target, tolerance: Tolerance) -> Verdict:
    tracer, (law,), (rtol, rounding) = traced.tracer, traced.laws, tolerance
    arithmetic = EXACT if tracer.exact else FLOAT
    masses = floats = probabilities_on_support(target)
    if tracer.exact and target.log:
        masses = rationalize(floats)
        masses = masses / masses.sum()
    elif tracer.exact:
        masses = np.asarray(law_on_support(target, exact=True))

    values = list(dict.fromkeys([*target.support, *law.outcomes]))
    outcomes = [law.outcomes.get(value) for value in values]
    wanted = arithmetic.array([*masses, *[0] * (len(values) - len(masses))])
    found = arithmetic.array([0 if each is None else each.probability for each in outcomes])
    if tracer.exact:
        slack = np.zeros(len(values), dtype=int)
    else:
        errors = np.array([law.error(value, rounding) for value in values])
        slack = np.where(wanted > 0, rtol * wanted + 2 * errors, 0) + accuracy.TINY
    too_likely = found - wanted > slack
    too_rare = wanted - found > slack + arithmetic.array(law.unexplored)
    off = np.array(too_likely | too_rare, dtype=bool)
    if not off.any():
        if law.unexplored > rtol * max(floats.min(), accuracy.THRESHOLD_ROUNDING):
            return inconclusive(messages.unfinished(NoState, law), unexplored=law.unexplored)
        return passed(f"{tracer.name} has the target's law on its {len(values):,} outcomes.")

    table, details, order = wording.comparison(
        ["outcome", "target", "drawn"], values, wanted, found, off, arithmetic.plain
    )
    witness = Witness(outcome=values[order[0]], law=dict(zip(values, found.tolist(), strict=True)))
    overdrawn = [values[k] for k in order if found[k] > wanted[k]]
    if overdrawn:
        evidence = route_evidence(tracer, law, overdrawn[0], f"{shown(overdrawn[0])} is drawn when")
        witness.update(evidence.witness)
        details += evidence.lines
    summary = (
        f"{tracer.name} has the wrong law ({len(order):,} of {len(values):,} outcomes are off)."
    )
    return Verdict("fail", summary, "law", witness, table, details)


def judged_law(tracer: Tracer, target: Target, rtol: float | None, weights: object) -> Verdict:
    """`weights` is the target as the user gave it."""
    rarest = probabilities_on_support(target).min()
    negligible = max(accuracy.NEGLIGIBLE_MASS * rarest, accuracy.LEAST_NEGLIGIBLE_MASS)
    # A probability has the error of its own weight and that of the total.
    log_size = target.log_rounding(target.support_positions).min()
    log_error = 2 * accuracy.LOG_WEIGHT_ROUNDING * log_size
    double, single = precision.double(rtol), precision.single(rtol)
    try:
        traced = exploration.of_draw(tracer, negligible, target.support)
        verdict = _has_law(traced, target, double)
        if verdict.failed and precision.matters(log_error, double.rtol):
            verdict = _has_law(traced, target, double._replace(rtol=double.rtol + log_error))
            verdict = precision.with_rounded_logs(verdict, log_error)
        if verdict.failed and precision.is_single(tracer, weights):
            verdict = precision.in_float32(_has_law(traced, target, single), single.rtol)
        if verdict.status != "inconclusive":
            return real_runs.confirm(traced).added_to(verdict)
    except TraceError as error:
        verdict = refused(error)
    test = statistical.has_law(target, accuracy.FALSE_ALARM)
    return statistical.fall_back(tracer, verdict, test)
