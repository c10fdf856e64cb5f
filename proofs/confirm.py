"""Real calls of the user's code, and whether their counts fit given probabilities.

This shares nothing with the tracer or the solvers. Each result is fed back as it was returned, so
how often a state is visited is random, and so is the length of a run that stops by the clock. The
test allows for both. If an event has chance `p` at each trial, then for any λ

    exp(λ · hits) / (1 + p (exp(λ) − 1)) ^ trials

is a martingale of mean one, and so is its average over a grid of λ. By Ville's inequality that ever
reaches `1 / level` with probability at most `level`. Where the chance varies from trial to trial,
its mean may stand for `p`, since the logarithm is concave.

Howard, Ramdas, McAuliffe and Sekhon, "Time-uniform, nonparametric, nonasymptotic confidence
sequences", Annals of Statistics 49 (2021).
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from chains._support.states import freeze
from chains.typing import Array, State
from proofs.forms import state_of, value_of

# The grid of λ.
_TILTS = 2.0 ** np.arange(-10, 6.5, 0.5)
# Moves are pooled by the nearest power of two, down to a chance of 2⁻²⁰; stays have their own pool.
_RAREST_POWER = 20
_POOLS = _RAREST_POWER + 2


class Budget:
    """So many calls, or as many as fit in the time. The first is not timed: it may compile."""

    def __init__(self, calls: int, seconds: float = math.inf) -> None:
        self.calls, self.made = calls, 0
        self._seconds, self._end = seconds, math.inf

    def renew(self) -> None:
        self.made, self._end = 0, math.inf

    def allows_another(self) -> bool:
        """If so, it is counted as made."""
        if self.made == 1:
            self._end = time.monotonic() + self._seconds
        if self.made >= self.calls or time.monotonic() > self._end:
            return False
        self.made += 1
        return True


class RealStep(NamedTuple):
    # From one value to the next.
    call: Callable[[Any], Any]
    # The state for which a value stands, if that is not its frozen twin.
    key: Callable[[Any], State] | None = None


class Walks:
    """Real runs, as positions in `states`. Those past `known` were met on the way."""

    def __init__(self, states: Iterable[State]) -> None:
        self.states = list(states)
        self.known = len(self.states)
        self.paths: list[list[int]] = []
        # What the step raised, and the value that it had been given.
        self.error: Exception | None = None
        self.given: object = None

    def moves(self) -> tuple[Array, Array]:
        """The two ends of each move."""
        tails = [i for path in self.paths for i in path[:-1]]
        return np.array(tails, int), np.array([j for path in self.paths for j in path[1:]], int)


def walk(
    step: RealStep,
    walks: Walks,
    runs: Iterable[tuple[Hashable, int]],
    budget: Budget,
    on_return: Callable[[int, Any], None] | None = None,
) -> Walks:
    """Adds to `walks`. Each run has a start and a length, and ends where it leaves the states."""
    (call, key), size = step, walks.known
    positions = {state: k for k, state in enumerate(walks.states)}
    for start, length in runs:
        value, path = value_of(start), [positions[state_of(start)]]
        walks.paths.append(path)
        for _ in range(length):
            if not budget.allows_another():
                return walks
            try:
                value = call(value)
            except Exception as error:
                walks.error, walks.given = error, value
                return walks
            state = value if key is None else key(value)
            try:
                at = positions[state]
            except (KeyError, TypeError):
                state = hashable(state)
                at = positions.setdefault(state, len(walks.states))
                if at == len(walks.states):
                    walks.states.append(state)
            path.append(at)
            if at >= size:
                break
            if on_return is not None:
                on_return(at, value)
    return walks


def hashable(value: object) -> Hashable:
    """The frozen twin, or the `repr` of a value that has none and so is no state."""
    frozen = freeze(value)
    try:
        hash(frozen)
    except TypeError:
        return NotAState(repr(frozen))
    return frozen


class NotAState(str):
    __repr__ = str.__str__


def _surprise_above(hits: Array, trials: Array, chance: Array) -> Array:
    """The logarithm of the martingale's average over the positive λ."""
    found = np.zeros(len(hits))
    # Elsewhere even the best λ gives next to nothing, by the bound of χ² on the divergence.
    excess = hits - trials * chance
    some = (excess > 0) & (excess**2 > 4 * trials * chance * (1 - chance))
    gains = np.outer(hits[some], _TILTS)
    costs = trials[some, None] * np.log1p(np.outer(chance[some], np.expm1(_TILTS)))
    found[some] = special.logsumexp(gains - costs, axis=1) - math.log(len(_TILTS))
    return found


def surprise(hits: Array, trials: Array, low: Array, high: Array) -> Array:
    """For each event, the evidence that its chance is not within `[low, high]`.

    If it is within them, the result reaches `t` with probability at most `2 exp(−t)`.
    """
    hits, trials, low, high = np.broadcast_arrays(hits, trials, low.clip(0, 1), high.clip(0, 1))
    too_many = _surprise_above(hits, trials, high)
    return np.maximum(too_many, _surprise_above(trials - hits, trials, 1 - low))


def threshold(events: int, level: float) -> float:
    """The surprise that any of so many events reaches by chance with probability `level`."""
    return math.log(2 * max(events, 1) / level)


def resolution(trials: float, events: int, level: float) -> float:
    """An error in a probability that so many trials would be expected to show."""
    return math.sqrt((threshold(events, level) + math.log(len(_TILTS))) / (2 * max(trials, 1)))


class Row(NamedTuple):
    """What is claimed about the moves from one state."""

    chances: Mapping[State, float]
    # How far each may be off, and how much may go to moves that are not listed.
    slack: float = 0.0


class Disagreement(NamedTuple):
    move: tuple[State, State]
    claimed: float
    hits: int
    trials: int
    # Whether it took the like moves from all states together to show it.
    is_pooled: bool = False


def disagreement(walks: Walks, rows: Sequence[Row], level: float) -> Disagreement | None:
    """The move whose count fits worst, if the counts refute the rows at this level.

    Each move is tested alone. With many states each gets few calls, so the moves are also pooled:
    those that stay put, and the others by the power of two nearest to their chance.
    """
    states, (tails, heads) = walks.states, walks.moves()
    visits = np.bincount(tails, minlength=len(rows))
    counts = Counter(zip(tails.tolist(), heads.tolist(), strict=True))
    positions = {state: k for k, state in enumerate(states)}
    moves = [(i, y) for i in np.flatnonzero(visits).tolist() for y in rows[i].chances]
    chances = [rows[i].chances[y] for i, y in moves]
    hits = [counts.pop((i, positions.get(y, -1)), 0) for i, y in moves]
    listed = len(moves)
    moves += [(i, states[j]) for i, j in counts]
    if not moves:
        return None
    origin = np.array([i for i, _ in moves])
    seen, trials = np.array([*hits, *counts.values()]), visits[origin]
    chance = np.array(chances + [0.0] * len(counts))
    slack = np.array([row.slack for row in rows])[origin]
    alone = surprise(seen, trials, chance - slack, chance + slack)
    # Half of the level goes to the moves that are not listed, by Markov's inequality.
    if len(tails) * slack.max() <= level / 2:
        alone[listed:] = np.inf

    stays = np.array([states[i] == y for i, y in moves])
    power = np.log2(chance.clip(2.0**-_RAREST_POWER, 1)).round().astype(int)
    pool = np.where(stays, 0, 1 + _RAREST_POWER + power)
    hits_of, low, high = (
        np.bincount(pool[:listed], weights[:listed], pool.max() + 1)
        for weights in (seen, trials * (chance - slack), trials * (chance + slack))
    )
    pooled = surprise(hits_of, np.array(len(tails)), low / len(tails), high / len(tails))

    limit = threshold(sum(len(row.chances) + 1 for row in rows) + _POOLS, level / 2)
    is_pooled = alone.max() < limit
    if is_pooled and pooled.max() < limit:
        return None
    if is_pooled:
        worst = pooled.argmax()
        direction = np.sign(hits_of[worst] - high[worst])
        alone = np.where(pool == worst, direction * (seen - trials * chance), -np.inf)
    k = int(alone.argmax())
    move = states[moves[k][0]], moves[k][1]
    return Disagreement(move, float(chance[k]), int(seen[k]), int(trials[k]), bool(is_pooled))
