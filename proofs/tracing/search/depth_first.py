"""The usual search: every path in turn, in memory that does not grow with their number.

Each run shares a prefix with the one before, and must meet the same alternatives along it. A path
that keeps on drawing shows a redraw loop. That, or a tree that looks too large, is handed once to
the search by program states.
"""

import math

from proofs.tracing.calling import CUT, Raised, execute
from proofs.tracing.runs import LOOP_DEPTH, Run, width
from proofs.tracing.search import checks, messages
from proofs.tracing.search.program_states import ProgramStates
from proofs.tracing.search.records import Call, Law
from proofs.tracing.search.tree import advance
from proofs.tracing.values.uniforms import Alternatives

# A tree that is estimated to have more paths than this is tried by program states.
_LARGE_TREE = 20_000
_PATHS_BETWEEN_ESTIMATES = 500


def _looks_large(paths: int, branches: list[Alternatives]) -> bool:
    """Judged as if every path were like this one."""
    return paths % _PATHS_BETWEEN_ESTIMATES == 0 and math.prod(map(width, branches)) > _LARGE_TREE


def depth_first(
    call: Call, negligible: float, loop_budget: int, merging: ProgramStates
) -> Law | None:
    """The law of the call; `None` if it has a redraw loop whose program states do not repeat."""
    law = Law()
    choices: list[int] = []
    expected: list[Alternatives] = []
    has_tried_merging = False
    while True:
        run = Run(choices, call.exact, LOOP_DEPTH, call.max_paths)
        outcome = execute(call.function, call.state, run)
        branches = run.branches
        if branches[: len(expected)] != expected and type(outcome) is not Raised:
            evidence = "its chances changed from one call to the next"
            raise messages.unrepeatable(call, choices, evidence)
        if outcome is CUT:
            merged = None if has_tried_merging else merging.law(call, negligible, loop_budget)
            if call.exact and (merged is None or merged.unexplored):
                raise messages.no_exact_sum(call, choices)
            return merged
        checks.record(call, law, run, outcome)
        law.paths += 1
        law.depth = max(law.depth, run.depth)
        is_over_budget = law.paths > call.max_paths
        if not has_tried_merging and (is_over_budget or _looks_large(law.paths, branches)):
            has_tried_merging = True
            merged = merging.law(call, negligible, call.max_paths)
            if merged is not None and merged.unexplored <= (0 if call.exact else negligible):
                return merged
        if is_over_budget:
            raise messages.too_many_paths(call, choices)
        if not advance(choices, branches):
            return law
        expected = branches[: len(choices)]
