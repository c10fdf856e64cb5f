"""Noticing generators that give the same numbers, because they were seeded alike or copied.

A trace takes all draws to be independent. That is false if the next bits of one generator that the
step draws from also lie a little way ahead in the stream of another.
"""

import itertools
from collections.abc import Iterable

from proofs.errors import TraceError
from proofs.tracing.adapters import registry
from proofs.tracing.adapters.stand_ins import StandIn

# How far one stream may lag behind the other, and how much must match for that to be no accident.
_MAX_LAG_WORDS, _MATCHING_BYTES = 2**16, 16
# With more generators than this, the lag that is looked for shrinks, to keep the work in bounds.
_FULLY_COMPARED = 4


def _holders_of_state(sources: Iterable[object]) -> dict[int, object]:
    """Two generators on one bit generator are one stream. One made in the trace has none yet."""
    reals = (getattr(source, "__dict__", {}).get("real", source) for source in sources)
    holders = (
        getattr(real, "_bit_generator", real) for real in reals if not isinstance(real, StandIn)
    )
    return {id(holder): holder for holder in holders}


def require_independent(sources: Iterable[object]) -> None:
    holders = _holders_of_state(sources).values()
    if len(holders) < 2:
        return
    share = min(1, _FULLY_COMPARED / len(holders)) ** 2
    words = _MATCHING_BYTES + int(share * _MAX_LAG_WORDS)
    streams = [
        (holder, states.upcoming(holder, words))
        for states in registry.STATES
        for holder in holders
        if states.upcoming is not None and type(holder) in states.classes()
    ]
    for (first, ahead), (second, behind) in itertools.permutations(streams, 2):
        if ahead[:_MATCHING_BYTES] in behind:
            kinds = " and ".join(sorted({type(first).__name__, type(second).__name__}))
            raise TraceError(
                f"The step draws from two generators ({kinds}) that give the same numbers: they "
                "have equal seeds, or one is a copy of the other. Their draws are not "
                "independent. Use one generator, or make the others with rng.spawn()."
            )
