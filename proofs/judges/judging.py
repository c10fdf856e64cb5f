"""The way from a kernel to its verdict.

Code is traced and judged, and the verdict stands if real calls confirm the trace. Where there is no
trace, or it is refuted, the statistical test takes over.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import cast

from chains import Chain, InvalidArgumentError, Target
from chains.extend import FLOAT, accuracy, as_chain
from chains.typing import ChainLike, State, TargetLike
from proofs.errors import StepError, TraceError
from proofs.judges import keywords, objects, precision, statistical, targets
from proofs.judges.keywords import Options, max_states_of, rtol_of, tracer_of
from proofs.judges.subject import Subject, is_code, subjects
from proofs.judges.targets import WeightFunction
from proofs.tracing import exploration, real_runs
from proofs.tracing.instances import key_of
from proofs.tracing.objects import explore, markov_rows
from proofs.tracing.sessions import Tracer
from proofs.typing import KernelLike
from proofs.verdict import Verdict, Witness, inconclusive, noted


def refused(error: TraceError) -> Verdict:
    """A trace that gave no answer. An exception in the user's own code is a failure."""
    if isinstance(error, StepError):
        return Verdict("fail", str(error), "runs", Witness(error=error.__cause__ or error))
    return inconclusive(str(error), error=error)


def _in_single_precision(subject: Subject, options: Options) -> Subject:
    rtol, rounding = precision.single(subject.rtol if rtol_of(options) else None)
    return replace(subject, rtol=rtol, rounding=rounding)


def _allowing_for_logs(subject: Subject, target: Target | None) -> Subject:
    """Each state has its own allowance, so that one huge penalty excuses no other state."""
    if target is None or not target.log or not subject.storage.arithmetic.rounding:
        return subject
    assert subject.law is not None
    logs = FLOAT.log(subject.law)
    sizes = target.log_rounding(target.support_positions).min() + (logs.max() - logs)
    errors = accuracy.LOG_WEIGHT_ROUNDING * sizes
    errors = errors.clip(max=max(errors.min(), accuracy.LOG_WEIGHT_ERROR_LIMIT))
    matters = precision.matters(errors.max(), subject.rtol)
    return replace(subject, law_error=errors) if matters else subject


def _subjects(
    kernel: KernelLike, target: Target | None, options: Options, tracer: Tracer | None
) -> Iterator[Subject]:
    if tracer is not None and tracer.step.start is not None:
        rtol = precision.double(rtol_of(options)).rtol
        yield objects.subject(tracer, target, rtol, max_states_of(options))
    else:
        yield from subjects(kernel, target, options, tracer)


@contextlib.contextmanager
def _tracing(
    kernel: KernelLike, options: Options, states: Iterable[object] | None
) -> Iterator[Tracer | None]:
    """The kernel's tracer, if it is code."""
    if not is_code(kernel):
        yield None
        return
    seeds = exploration.seeds(states, options.get("start"))
    with exploration.guarded(tracer_of(kernel, options), seeds) as tracer:
        yield tracer


def _states_reached(tracer: Tracer, weight: WeightFunction, options: Options) -> list[State]:
    """From the start, through states of positive weight."""
    follows, start = targets.has_weight(weight, options.get("log", False)), options.get("start")
    limit = max_states_of(options)
    if tracer.step.start is not None:
        return list(dict.fromkeys(map(key_of, explore(tracer, follows, limit).traced.states)))
    executor = options.get("executor")
    return list(exploration.reachable(tracer, None, start, executor, limit, follows).states)


def judged(
    judge: Callable[[Subject], Verdict],
    kernel: KernelLike,
    given: TargetLike | WeightFunction | None,
    options: Options,
    claims: Sequence[str],
) -> Verdict:
    """`claims` are those that `judge` makes, by their names in `Verdict.failed`."""
    if given is None and "invariant" in claims:
        raise InvalidArgumentError("target is None; give the weights that should be invariant.")
    options = keywords.checked(options)
    states, log, notes = options.get("states"), options.get("log", False), []
    if targets.is_function(given) and states is None:
        if not is_code(kernel):
            states = as_chain(cast(ChainLike, kernel)).states
        elif options.get("start") is not None:
            try:
                with _tracing(kernel, options, None) as tracer:
                    assert tracer is not None
                    states = _states_reached(tracer, given, options)
            except TraceError as error:
                return refused(error)
            notes.append(
                f"The target was taken on the {len(states):,} states that the start reaches. To "
                "learn whether it misses any, give states=."
            )
    target = None if given is None else targets.target_from(given, states, log)
    with _tracing(kernel, options, states if target is None else target.states) as tracer:
        verdict = _against_target(judge, kernel, tracer, target, given, options, claims)
    return noted(verdict, *notes)


def _leaves_by_underflow(subject: Subject, target: Target | None) -> bool:
    """Whether the flow off the support is so small that the weight it implies is no float."""
    if target is None or target.log or target.arithmetic != "float":
        return False
    if subject.move_off_support is None or not subject.laws:
        return False
    x, y = subject.move_off_support
    outcome = subject.laws[subject.states.index(x)].outcomes.get(y)
    weight = target.table[target.states.index(x)]
    return outcome is not None and bool(weight * outcome.probability < accuracy.TINY)


def _with_rounding_allowed(
    judge: Callable[[Subject], Verdict],
    subject: Subject,
    failure: Verdict,
    target: Target | None,
    weights: object,
    options: Options,
) -> Verdict:
    """A failure is judged again if large log weights or float32 could be its cause."""
    if _leaves_by_underflow(subject, target):
        assert subject.move_off_support is not None
        return precision.underflowed(subject.name, subject.move_off_support)
    coarse, verdict = _allowing_for_logs(subject, target), failure
    if precision.is_single(subject.tracer, weights):
        coarse = _in_single_precision(coarse, options)
        verdict = precision.in_float32(judge(coarse), coarse.rtol)
    elif coarse is not subject:
        verdict = judge(coarse)
    if coarse.law_error is None:
        return verdict
    return precision.with_rounded_logs(verdict, coarse.law_error.max())


def _against_target(
    judge: Callable[[Subject], Verdict],
    kernel: KernelLike,
    tracer: Tracer | None,
    target: Target | None,
    weights: object,
    options: Options,
    claims: Sequence[str],
) -> Verdict:
    """`weights` is the target as the user gave it."""
    # Only a claim about flows can be broken by rounding, or refuted by real calls.
    claim = next((each for each in claims if each in ("invariant", "detailed_balance")), None)
    try:
        for subject in _subjects(kernel, target, options, tracer):
            verdict = judge(subject)
            if claim is not None and verdict.failed == claim:
                verdict = _with_rounding_allowed(judge, subject, verdict, target, weights, options)
            if verdict.status != "inconclusive":
                return subject.confirmed(subject.qualified(verdict, claims))
    except TraceError as error:
        verdict = refused(error)
    if tracer is None or target is None or claim is None:
        return verdict
    test = statistical.keeps_target(target, accuracy.FALSE_ALARM, claim)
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
    options = keywords.checked(options)
    kernels = (a, b)
    known = next((each.states for each in kernels if isinstance(each, Chain)), None)
    states = known if options.get("states") is None else options["states"]
    with _tracing(a, options, states) as first, _tracing(b, options, states) as second:
        return _pair(judge, kernels, (first, second), options, claim)


def _pair(
    judge: Callable[[Subject, Subject], Verdict],
    kernels: Sequence[KernelLike],
    tracers: Sequence[Tracer | None],
    options: Options,
    claim: str | None,
) -> Verdict:
    """A matrix is taken before code, so that it can give the code its states."""
    found: dict[int, Subject] = {}
    confirmations: list[real_runs.Confirmation] = []
    errors: list[tuple[Tracer | None, TraceError]] = []
    for k in sorted(range(2), key=lambda k: is_code(kernels[k])):
        try:
            subject = next(_subjects(kernels[k], None, options, tracers[k]))
            if isinstance(subject, objects.ObjectSubject):
                markov_rows(subject.found)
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
        if verdict.status == "fail" and any(map(precision.is_single, tracers)):
            first, second = (_in_single_precision(found[k], options) for k in range(2))
            verdict = precision.in_float32(judge(first, second), first.rtol)
        for confirmation in confirmations:
            verdict = confirmation.added_to(verdict)
        return verdict
    tracer, cause = errors[0]
    verdict, other = refused(cause), next(iter(found.values()), None)
    if not (claim and tracer and other) or other.is_symbolic or tracer.step.start is not None:
        return verdict
    test = statistical.same_kernel(other.chain)
    return statistical.fall_back(
        tracer, verdict, statistical.unless_it_remembers(test, None, other.states)
    )
