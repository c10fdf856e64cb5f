"""The way from a kernel to its verdict.

Code is traced and judged, and the verdict stands if real calls confirm the trace. Where there is no
trace, or it is refuted, the statistical test takes over.
"""

from collections.abc import Callable
from dataclasses import replace

from chains import Target
from chains.extend import Listed, accuracy
from chains.typing import TargetLike
from proofs.errors import StepError, TraceError
from proofs.judges import precision, statistical
from proofs.judges.outcomes import has_law
from proofs.judges.subject import Options, Subject, is_code, subjects, target_of, tracer_of
from proofs.tracing import exploration, real_runs
from proofs.tracing.calling import NoState
from proofs.tracing.sessions import Tracer
from proofs.typing import KernelLike
from proofs.verdict import Verdict, Witness, inconclusive, noted


def refused(error: TraceError) -> Verdict:
    """A trace that gave no answer. An exception in the user's own code is a failure."""
    if isinstance(error, StepError):
        return Verdict("fail", str(error), "runs", Witness(error=error.__cause__ or error))
    return inconclusive(str(error), error=error)


def _in_single_precision(subject: Subject, options: Options) -> Subject:
    rtol = subject.rtol if "rtol" in options else accuracy.SINGLE_CHECK_TOLERANCE
    return replace(subject, rtol=rtol, rounding=accuracy.SINGLE_THRESHOLD_ROUNDING)


def judged(
    judge: Callable[[Subject], Verdict],
    kernel: KernelLike,
    given: TargetLike | None,
    options: Options,
    claim: str | None = None,
) -> Verdict:
    """`claim` is what real calls can refute: `"invariant"` or `"detailed_balance"`."""
    target = target_of(given, options)
    tracer = tracer_of(kernel, options) if is_code(kernel) else None
    try:
        for subject in subjects(kernel, target, options, tracer):
            verdict = judge(subject)
            if verdict.failed == claim is not None and precision.is_single(subject.tracer, given):
                coarse = _in_single_precision(subject, options)
                verdict = noted(judge(coarse), precision.note(coarse.rtol))
            if verdict.status != "inconclusive":
                return subject.confirmed(verdict)
    except TraceError as error:
        verdict = refused(error)
    if verdict.status == "fail" or tracer is None or target is None or claim is None:
        return verdict
    test = statistical.samples(target, accuracy.FALSE_ALARM, claim)
    return statistical.fall_back(tracer, verdict, test)


def judged_law(tracer: Tracer, given: TargetLike, target: Target, rtol: float | None) -> Verdict:
    """That the outcomes of a function without a state have the target's law."""
    rarest = statistical.law_of(target).min()
    negligible = max(accuracy.NEGLIGIBLE_MASS * rarest, accuracy.LEAST_NEGLIGIBLE_MASS)
    try:
        traced = exploration.of_draw(tracer, negligible, target.support)
        verdict = has_law(
            traced, target, rtol or accuracy.CHECK_TOLERANCE, accuracy.THRESHOLD_ROUNDING
        )
        if verdict.status == "fail" and precision.is_single(tracer, given):
            rtol = rtol or accuracy.SINGLE_CHECK_TOLERANCE
            verdict = has_law(traced, target, rtol, accuracy.SINGLE_THRESHOLD_ROUNDING)
            verdict = noted(verdict, precision.note(rtol))
        if verdict.status != "inconclusive":
            return real_runs.confirm(traced).added_to(verdict)
    except TraceError as error:
        verdict = refused(error)
    if verdict.status == "fail":
        return verdict
    test = statistical.has_law(target, Listed([NoState]))
    return statistical.fall_back(tracer, verdict, test)


def judged_pair(
    judge: Callable[[Subject, Subject], Verdict],
    a: KernelLike,
    b: KernelLike,
    options: Options,
    claim: str | None = None,
) -> Verdict:
    """Code is traced from the states of the other kernel, unless it is told its own.

    Real calls can refute the claim `"same_kernel"`, if one of the two has a matrix.
    """
    target_of(None, options)
    kernels = (a, b)
    tracers = [tracer_of(kernel, options) if is_code(kernel) else None for kernel in kernels]
    found: dict[int, Subject] = {}
    confirmations: list[real_runs.Confirmation] = []
    errors: list[tuple[Tracer | None, TraceError]] = []
    for k in sorted(range(2), key=lambda k: is_code(kernels[k])):
        try:
            subject = next(subjects(kernels[k], None, options, tracers[k]))
            if subject.traced is not None:
                confirmations.append(real_runs.confirm(subject.traced))
        except TraceError as error:
            errors.append((tracers[k], error))
            continue
        found[k] = subject
        if options.get("states") is None:
            options = options | {"states": subject.states}
    if not errors:
        verdict = judge(found[0], found[1])
        is_single = any(precision.is_single(tracer, None) for tracer in tracers)
        if verdict.status == "fail" and is_single:
            first, second = (_in_single_precision(found[k], options) for k in range(2))
            verdict = noted(judge(first, second), precision.note(first.rtol))
        for confirmation in confirmations:
            verdict = confirmation.added_to(verdict)
        return verdict
    tracer, cause = errors[0]
    verdict, other = refused(cause), next(iter(found.values()), None)
    if verdict.status == "fail" or not (claim and tracer and other) or other.is_symbolic:
        return verdict
    test = statistical.same_kernel(other.chain)
    return statistical.fall_back(
        tracer, verdict, statistical.unless_it_remembers(test, None, other.states)
    )
