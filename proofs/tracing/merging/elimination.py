"""Summing a loop in closed form.

The program states at the turns of a loop are the transient states of a small Markov chain, and the
call's outcomes absorb it. Each is explored once and eliminated at once, without subtraction, as in
the Grassmann–Taksar–Heyman algorithm. A redraw that forgets its rejected draws is then a single
state with a self-loop. After every elimination, `law` is still a probability distribution.
"""

import heapq
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from proofs.tracing.context import Real


@dataclass(slots=True)
class Mass:
    probability: Real = 0
    absolute_error: float = 0.0


# Where something leads: to program states, and to outcomes.
Row: TypeAlias = dict[Hashable, Mass]


class Ending(NamedTuple):
    """Choices that lead from a program state to a return, and the value returned."""

    choices: tuple[int, ...]
    outcome: Hashable


@dataclass(eq=False)
class ProgramState:
    """It was first reached by `choices`, after `turns` turns and `level` other program states."""

    choices: tuple[int, ...]
    turns: int
    level: int
    # Its place in the order of elimination, once it has been eliminated.
    rank: int | None = None
    ending: Ending | None = None


def _substitute(row: Row, state: ProgramState, onward: Row) -> None:
    """Pass the mass that `row` puts on `state` on to where that leads."""
    arriving = row.pop(state)
    for end, share in onward.items():
        mass = row.get(end)
        if mass is None:
            mass = row[end] = Mass()
        mass.probability += arriving.probability * share.probability
        mass.absolute_error += (
            arriving.probability * share.absolute_error
            + arriving.absolute_error * share.probability
        )


def _ranks(ends: Iterable[Hashable]) -> list[int]:
    """Of those that are eliminated program states."""
    return [end.rank for end in ends if type(end) is ProgramState and end.rank is not None]


class Elimination:
    """`law` is where the call ends up: at an outcome, or in a state not yet eliminated."""

    def __init__(self, start: ProgramState, one: Real) -> None:
        self.law: Row = {start: Mass(one)}
        self._eliminated: list[tuple[ProgramState, Row]] = []

    def eliminate(self, state: ProgramState, row: Row) -> None:
        """`row` is where one more turn leads. A state that is never left stays in the law."""
        # A stored row mentions only states that were eliminated later, so go in order of rank.
        waiting = sorted(_ranks(row))
        while waiting:
            earlier, onward = self._eliminated[heapq.heappop(waiting)]
            for rank in _ranks(end for end in onward if end not in row):
                heapq.heappush(waiting, rank)
            _substitute(row, earlier, onward)
        has_self_loop = row.pop(state, None) is not None
        leaving = sum(mass.probability for mass in row.values())
        if not leaving:
            return
        if has_self_loop:
            error = sum(mass.absolute_error for mass in row.values())
            for mass in row.values():
                mass.absolute_error += error * mass.probability / leaving
                mass.absolute_error /= leaving
                mass.probability /= leaving
        state.rank = len(self._eliminated)
        self._eliminated.append((state, row))
        _substitute(self.law, state, row)

    def unexplored(self) -> float:
        """The probability of ending up in a program state that is not yet eliminated."""
        masses = (mass for end, mass in self.law.items() if type(end) is ProgramState)
        return float(sum(mass.probability for mass in masses))
