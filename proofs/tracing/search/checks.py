"""Checking that the code depends on nothing but its state and its draws.

Every search assumes so, and enters its paths through `record`. Each path is run a second time, with
real floats where they can take it, and must use the same draws and end the same way.
"""

from collections.abc import Hashable
from typing import NoReturn

from chains._support.display import brief
from chains._support.states import freeze
from chains.extend import accuracy
from proofs.forms import Held
from proofs.tracing.calling import CUT, Raised, execute
from proofs.tracing.runs import Replay, Run
from proofs.tracing.search import messages
from proofs.tracing.search.records import Call, Law, Outcome, Route


def record(call: Call, law: Law, run: Run, outcome: Hashable) -> None:
    """Add a finished run to the law, and rerun it unless the session is going to."""
    if type(outcome) is Raised:
        if run.relative_error >= 1:  # Only the rounding of a threshold leads here.
            return
        _report_exception(call, run, outcome)
    route, probability = Route(tuple(run.choices), run.real_draws(), run.floats), run.probability
    run.uniforms.clear()  # They point back at the run, and cycles make work for the collector.
    known = law.outcomes.get(outcome)
    if known is not None:
        known.add(probability, probability * run.relative_error)
    else:
        law.outcomes[outcome] = Outcome(probability, probability * run.relative_error, route)
        # The session reruns each outcome's route after other calls, which may show hidden state.
        # The very first is rerun now as well, so that a hopeless search stops at once.
        if len(law.outcomes) > 1:
            return
    rerun(call, route, outcome)


def _report_exception(call: Call, run: Run, raised: Raised) -> NoReturn:
    """It is the user's bug only if real floats raise too."""
    draws = run.real_draws()
    again = raised if draws is None else execute(call.function, call.state, Replay(draws))
    if not isinstance(again, Raised):
        raise messages.raised_only_when_lazy(call, raised) from raised.error
    raise messages.step_raised(call, run.choices, again) from again.error


def rerun(call: Call, route: Route, outcome: Hashable) -> None:
    """Take the route again; it must give the same outcome."""
    call, choices, real_draws = call.along(route), route.choices, route.real_draws
    if real_draws is None:
        run = call.repeating(choices)
        again = execute(call.function, call.state, run)
        has_used_all = len(run.branches) == len(choices)
    else:
        replay = Replay(real_draws)
        again = execute(call.function, call.state, replay)
        has_used_all = not (replay.picks or replay.uniforms)
    if again is not CUT and again != outcome:
        second = again if isinstance(again, Raised) else brief(freeze(again))
        evidence = f"the same draws gave {brief(freeze(outcome))} and then {second}"
        raise messages.unrepeatable(call, choices, evidence)
    if again is CUT or not has_used_all:
        evidence = "the same draws were not all used, or not enough"
        raise messages.unrepeatable(call, choices, evidence)
    if isinstance(call.state, Held):
        call.state.was_rerun(route)


def require_all_choices_used(call: Call, run: Run, outcome: Hashable) -> None:
    """An earlier run reached the last of these choices, so this one must have too."""
    if len(run.branches) < len(run.choices) and type(outcome) is not Raised:
        raise messages.unrepeatable(call, run.choices, "it made fewer draws than before")


def require_same_law(call: Call, law: Law, again: Law) -> None:
    for value, outcome in law.outcomes.items():
        before = outcome.probability
        after = again.outcomes[value].probability if value in again.outcomes else 0
        slack = accuracy.RETRACE_TOLERANCE * before + law.unexplored + again.unexplored
        slack += law.numerical_error + again.numerical_error
        if not -slack <= before - after <= slack:
            evidence = (
                f"the chance of {brief(value)} went from {float(before):.6g} to {float(after):.6g}"
            )
            raise messages.unrepeatable(call.along(outcome.route), outcome.route.choices, evidence)
