"""Summing a loop in closed form.

The situations at the turns of a loop are the transient states of a small Markov chain, and the
call's outcomes absorb it. Each situation is explored once and eliminated at once, without
subtraction. A redraw that forgets its rejected draws is then a single state with a self-loop.
"""

import heapq
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

# For each situation or outcome, a probability and its uncertainty.
Row = dict[Hashable, list[Any]]


@dataclass(eq=False)
class Situation:
    """It is reached by `script`, at the turn with this number. `rank` orders the eliminated."""

    script: tuple[int, ...]
    turns: int
    level: int
    rank: int | None = None
    # One way on to an outcome: the choices, and that outcome.
    ending: tuple[tuple[int, ...], Any] | None = None


def _substitute(row: Row, situation: Situation, onward: Row) -> None:
    chance, doubt = row.pop(situation)
    for key, (p, d) in onward.items():
        entry = row.setdefault(key, [0, 0.0])
        entry[0] += chance * p
        entry[1] += chance * d + doubt * p


class Elimination:
    """`law` is where the call ends up: at an outcome, or in a situation not yet eliminated."""

    def __init__(self, root: Situation, one: Any) -> None:
        self.law: Row = {root: [one, 0.0]}
        self._done: list[tuple[Situation, Row]] = []

    def eliminate(self, situation: Situation, row: Row) -> None:
        """`row` is where one more turn leads. A situation that is never left stays in the law."""

        def ranks(keys: Any) -> list[int]:
            return [k.rank for k in keys if type(k) is Situation and k.rank is not None]

        waiting = sorted(ranks(row))
        while waiting:
            earlier, onward = self._done[heapq.heappop(waiting)]
            for rank in ranks(key for key in onward if key not in row):
                heapq.heappush(waiting, rank)
            _substitute(row, earlier, onward)
        is_loop = row.pop(situation, None) is not None
        total, doubt = (sum(entry[k] for entry in row.values()) for k in (0, 1))
        if not total:
            return
        if is_loop:
            row = {key: [p / total, (d + doubt * p / total) / total] for key, (p, d) in row.items()}
        situation.rank = len(self._done)
        self._done.append((situation, row))
        _substitute(self.law, situation, row)

    def unfinished(self) -> float:
        return float(sum(p for key, (p, _) in self.law.items() if type(key) is Situation))
