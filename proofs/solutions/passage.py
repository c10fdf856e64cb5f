"""Hitting probabilities and mean hitting times, by conditioning on the first step."""

import numpy as np

import chains
from chains.typing import Array, Mask
from proofs.solutions import substitution
from proofs.solutions.document import Solution
from proofs.solutions.notation import Notation
from proofs.solutions.substitution import System


def _work_out(solution: Solution, notation: Notation, system: System, computed: Array) -> None:
    solution.show(*(system.line(notation, x) for x in system.unknown))
    solution.step("Eliminate one unknown at a time")
    values = substitution.solve(solution, notation, system)
    notation.require_same(values[system.unknown], computed[system.unknown])
    solution.step("Answer")
    solution.show(*notation.solved(system.letter, computed, notation.positions))
    substitution.check(solution, notation, system, values, system.letter)


def hitting_probability(solution: Solution, notation: Notation, goal: Mask, avoid: Mask) -> None:
    chances = chains.hitting_probability(notation.chain, goal, avoid)
    hopeless = ~notation.arithmetic.nonzero(chances) & ~avoid
    wanted, barred = (notation.group(np.flatnonzero(states)) for states in (goal, avoid))
    if avoid.any():
        solution.say(
            "Let $u(x)$ be the chance, from $x$, of reaching {} before {}.", wanted, barred
        )
        solution.say("On the goal $u = 1$, and on {} it is 0.", barred)
    else:
        solution.say(
            "Let $u(x)$ be the chance of ever reaching {} from $x$. On the goal $u = 1$.", wanted
        )
    if hopeless.any():
        solution.say(
            "From {} the goal is out of reach, so there $u = 0$.",
            notation.group(np.flatnonzero(hopeless)),
        )
    unknown = np.flatnonzero(~goal & ~avoid & ~hopeless).tolist()
    if not unknown:
        return
    solution.step("Condition on the first step")
    solution.say(
        "The chain starts afresh from where it lands, so $u(x) = Σ P(x, y) u(y)$, summed over $y$. "
        "With the known values put in,"
    )
    into_goal = notation.arithmetic.finish(notation.matrix[:, goal].sum(axis=1))
    _work_out(solution, notation, System("u", into_goal, notation.matrix, unknown), chances)


def hitting_time(solution: Solution, notation: Notation, goal: Mask) -> None:
    times = chains.hitting_time(notation.chain, goal)
    infinite = notation.arithmetic.nonzero(1 - chains.hitting_probability(notation.chain, goal))
    solution.say(
        "Let $h(x)$ be the mean number of steps from $x$ to the goal {}. On the goal it is 0.",
        notation.group(np.flatnonzero(goal)),
    )
    if infinite.any():
        solution.say(
            "From {} the goal may never be reached, so there $h = ∞$.",
            notation.group(np.flatnonzero(infinite)),
        )
    unknown = np.flatnonzero(~goal & ~infinite).tolist()
    if not unknown:
        return
    solution.step("Condition on the first step")
    solution.say("One step is spent, and then the chain starts afresh from where it landed:")
    steps = notation.arithmetic.ones(len(goal))
    _work_out(solution, notation, System("h", steps, notation.matrix, unknown), times)
