"""Accepting or rejecting a proposed move: one rule for the step and for the matrix."""

import math
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import reduce
from operator import add
from typing import NamedTuple, TypeVar

import numpy as np

from chains.extend import FLOAT, Arithmetic, arithmetics
from chains.typing import Array, Indices, Numbers, Operand

RULES = ("metropolis", "barker")


class Update(IntEnum):
    """How a block of sites gets its next value."""

    GIBBS = 0  # From its conditional law.
    METROPOLIS = 1  # Another value is proposed uniformly.
    METROPOLISED = 2  # Another value is proposed from the conditional law.


Magnitude = TypeVar("Magnitude", float, Array)
Flow = TypeVar("Flow", float, Numbers)


def tie_tolerance(magnitude: Magnitude) -> Magnitude:
    """Flows this close are equal but for rounding, in log weights of the given size.

    Telling them apart would give a chance of rejection of 1e-16, and so a false self-loop.
    """
    return FLOAT.rounding * (16 + 4 * magnitude)


def _chances(
    rule: str, there: Flow, back: Flow, smaller: Callable[[Flow, Flow], Flow]
) -> tuple[Flow, Flow]:
    """The chances of accepting and of rejecting, from `π(x) q(x, y)` and `π(y) q(y, x)`."""
    if rule == "barker":
        return back / (there + back), there / (there + back)
    carried = smaller(there, back)
    return carried / there, (there - carried) / there


def chance(rule: str, log_ratio: float, magnitude: float) -> float:
    """The chance of accepting one move. `magnitude` is the size of the logs behind the ratio."""
    tie = abs(log_ratio) <= tie_tolerance(magnitude)
    back = 1.0 if tie else math.exp(min(log_ratio, 700))
    return float(_chances(rule, 1.0, back, min)[0])


def accepts(probability: float, rng: np.random.Generator) -> bool:
    """Whether a move is accepted. A certain outcome uses no random number."""
    return probability == 1 or (probability > 0 and rng.random() < probability)


class Proposals(NamedTuple):
    """The mean numbers of moves that one step proposes and accepts, in working form."""

    made: Numbers
    accepted: Numbers

    @classmethod
    def all_accepted(cls, arithmetic: Arithmetic) -> "Proposals":
        one = arithmetic.lift(arithmetic.ones(1)).sum()
        return cls(one, one)

    @classmethod
    def total(cls, parts: Sequence["Proposals"]) -> "Proposals":
        made, accepted = zip(*parts, strict=True)
        return cls(reduce(add, made), reduce(add, accepted))

    def times(self, factor: Operand) -> "Proposals":
        return Proposals(self.made * factor, self.accepted * factor)


class Outcomes(NamedTuple):
    """For each move, the chance that it is proposed and accepted, or proposed and rejected."""

    rows: Indices
    columns: Indices
    accepted: Numbers
    rejected: Numbers | None = None  # If every proposal is accepted.

    def entries(self, rejections: Indices | None = None) -> tuple[Indices, Indices, Numbers]:
        """A matrix's entries. A rejection stays put, unless `rejections` says where it goes."""
        if self.rejected is None:
            return self.rows, self.columns, self.accepted
        arithmetic, count = arithmetics.of(self.accepted), len(self.rows)
        values = arithmetic.lift(arithmetic.zeros(2 * count))
        values[:count], values[count:] = self.accepted, self.rejected
        instead = self.rows if rejections is None else rejections
        return np.tile(self.rows, 2), np.concatenate([self.columns, instead]), values

    def proposals(self, weights: Numbers) -> Proposals:
        """The mean numbers of proposals, from a state drawn in proportion to `weights`."""
        law = (weights / weights.sum())[self.rows]
        accepted = (law * self.accepted).sum()
        rejected = 0 if self.rejected is None else (law * self.rejected).sum()
        return Proposals(accepted + rejected, accepted)


def outcomes(
    rule: str,
    arithmetic: Arithmetic,
    rows: Indices,
    columns: Indices,
    proposed: Numbers,
    flows: tuple[Numbers, Numbers],
    magnitudes: Array,
) -> Outcomes:
    """What becomes of proposals. One that leaves the support has no flow back.

    `magnitudes` is the size of the log weights behind each pair of flows.
    """
    there, back = flows
    if arithmetic is FLOAT:
        tie = abs(there - back) <= (there + back) * (tie_tolerance(magnitudes) / 2)
        back[tie] = there[tie]
    accepted, rejected = _chances(rule, there, back, arithmetic.smaller)
    stays = np.flatnonzero(rows == columns)
    stays = stays[arithmetic.nonzero(back[stays])]  # Under any rule, these count as accepted.
    accepted[stays], rejected[stays] = arithmetic.ones(1), arithmetic.zeros(1)
    return Outcomes(rows, columns, proposed * accepted, proposed * rejected)
