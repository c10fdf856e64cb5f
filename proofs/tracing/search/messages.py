"""The words for a search that gave no answer.

A path is narrated only once it has gone wrong, by running it again. Every message names the state
or the line at fault, and what the user can do.
"""

from collections import Counter
from collections.abc import Hashable, Sequence

from proofs.errors import FloatsNeededError, StepError, TraceError
from proofs.forms import Form, Held, shown
from proofs.tracing.calling import SIMULATION_ADVICE, NoState, Raised
from proofs.tracing.narration import listing
from proofs.tracing.runs import width
from proofs.tracing.search.records import Call, Law


def _from_state(state: Hashable) -> str:
    return "" if state is NoState else f" from state {shown(state)}"


def busiest_site(call: Call, choices: Sequence[int]) -> str:
    """The line whose branches on this path take the most bits to describe."""
    run = call.narrate(choices)
    bits: Counter[str] = Counter()
    for site, alternatives in zip(run.sites, run.branches, strict=False):
        bits[site] += width(alternatives).bit_length()
    return max(bits, key=bits.__getitem__, default="?")


def unrepeatable(call: Call, choices: Sequence[int], evidence: str) -> TraceError:
    cure = "pass the object that holds it as start=, with key="
    if isinstance(call.state, Held) and not isinstance(call.state, Form):
        cure = "move that into the object, and draw each random number in the step that uses it"
    return TraceError(
        f"{call.name} depends on more than its state and draws: "
        f"{evidence}{_from_state(call.state)}, after\n"
        f"{listing(call.narrate(choices).draws())}\n"
        f"Either it keeps hidden state between calls ({cure}), or it draws from a source that is "
        f"not traced. {SIMULATION_ADVICE}"
    )


def raised_only_when_lazy(call: Call, raised: Raised) -> TraceError:
    return FloatsNeededError(
        f"{call.name} cannot be traced: a lazy random number gave {raised}. {SIMULATION_ADVICE}"
    )


def step_raised(call: Call, choices: Sequence[int], raised: Raised) -> StepError:
    run = call.narrate(choices)
    error = StepError(
        f"{call.name} raised {raised}\nThat happens{_from_state(call.state)} when\n"
        f"{listing(run.draws())}"
    )
    error.start, error.probability = call.state, float(run.probability)
    return error


def no_exact_sum(call: Call, choices: Sequence[int]) -> TraceError:
    return TraceError(
        f"{busiest_site(call, choices)}: this loop may redraw for ever, and no finite "
        "number of paths gave exact fractions. Trace in floats."
    )


def too_many_paths(call: Call, choices: Sequence[int]) -> TraceError:
    return TraceError(
        f"{call.name} has more than {call.max_paths:,} paths{_from_state(call.state)}; "
        f"{busiest_site(call, choices)} branches most. Use a smaller instance or one "
        f"update at a time, or raise max_paths. {SIMULATION_ADVICE}"
    )


def not_searchable(call: Call, site: str, reason: str) -> TraceError:
    return TraceError(
        f"{site}: the floats drawn from here on could not be searched{_from_state(call.state)}, "
        f"because {reason}. {SIMULATION_ADVICE}"
    )


def unfinished(state: Hashable, law: Law) -> str:
    endless = "" if law.outcomes else " None of them returned, so the loop may be endless."
    return (
        f"After {law.paths:,} paths{_from_state(state)}, probability {law.unexplored:.2g} is still "
        f"unexplored; {law.busiest_site} branches most.{endless} Draw from the valid choices "
        f"directly instead of redrawing, or raise max_paths. {SIMULATION_ADVICE}"
    )
