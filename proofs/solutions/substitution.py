"""Solving first-step or balance equations by hand: substitution, and then back-substitution.

Each equation gives one unknown as a constant plus a combination of the unknowns. Its own
coefficient stays below one, since the chain leaves these states for sure, so no pivot is zero.
"""

from typing import NamedTuple

from chains.typing import Array
from proofs.solutions.document import Solution
from proofs.solutions.formulas import Math, equation, joined
from proofs.solutions.notation import Notation


class System(NamedTuple):
    """`letter(x) = constants[x] + Σ coefficients[x, y]·letter(y)`, for each `x` in `unknown`.

    The sum is over `unknown`, and over `free`: a state in terms of whose value the rest are found.
    """

    letter: str
    constants: Array
    coefficients: Array
    unknown: list[int]
    free: int | None = None

    @property
    def terms(self) -> list[int]:
        return sorted(self.unknown if self.free is None else [*self.unknown, self.free])

    def line(self, notation: Notation, x: int) -> Math:
        right = notation.unknowns(self.letter, self.coefficients[x], self.terms, self.constants[x])
        return joined(" = ", [notation.of(self.letter, x), right])


def _collect(solution: Solution, notation: Notation, system: System, x: int) -> None:
    """Take the unknown's own term off the right of its equation."""
    own, unknown = system.coefficients[x, x], notation.of(system.letter, x)
    if own == 0:
        return
    pivot = notation.tidy(1 - own)
    system.coefficients[x, x] *= 0
    system.coefficients[x] = notation.arithmetic.finish(system.coefficients[x] / pivot)
    system.constants[x] = notation.tidy(system.constants[x] / pivot)
    solution.say(
        "Collect the terms in {} on the left, and divide by {}:", unknown, notation.number(pivot)
    )
    solution.show(system.line(notation, x))


def _substitute(notation: Notation, system: System, x: int, into: int) -> None:
    weight = system.coefficients[into, x]
    row = system.coefficients[into] + weight * system.coefficients[x]
    row[x] *= 0
    system.coefficients[into] = notation.arithmetic.finish(row)
    system.constants[into] = notation.tidy(system.constants[into] + weight * system.constants[x])


def solve(solution: Solution, notation: Notation, given: System) -> Array:
    """Write out the elimination. Gives the values, with that of the free state taken as one."""
    system = given._replace(
        constants=given.constants.copy(), coefficients=given.coefficients.copy()
    )
    letter, unknown = system.letter, system.unknown
    for place, x in enumerate(unknown):
        _collect(solution, notation, system, x)
        later = [y for y in unknown[place + 1 :] if system.coefficients[y, x] != 0]
        for y in later:
            _substitute(notation, system, x, into=y)
        if later:
            which = "equation" if len(later) == 1 else "equations"
            others = joined(", ", [notation.of(letter, y) for y in later])
            solution.say(
                f"Substitute for {{}} in the {which} for {{}}:", notation.of(letter, x), others
            )
            solution.show(*(system.line(notation, y) for y in later))
    values, lines = notation.arithmetic.zeros(len(notation.chain)), []
    if system.free is not None:
        values[system.free] += 1
    for x in reversed(unknown):
        row, constant = system.coefficients[x], system.constants[x]
        values[x] = notation.tidy(constant + sum(row[y] * values[y] for y in system.terms))
        if not any(row[y] != 0 for y in unknown):
            continue
        if system.free is None:
            right = notation.filled(row, values, unknown, constant)
        else:
            free = notation.of(letter, system.free)
            known = {y: notation.combination([(values[y], free)]) for y in system.terms}
            right = equation(
                notation.combination((row[y], known[y]) for y in system.terms), known[x]
            )
        lines.append(equation(notation.of(letter, x), right))
    if lines:
        solution.say("Now work back up, putting in what is known:")
        solution.show(*lines)
    elif not (given.coefficients[unknown][:, unknown] != 0).any():
        solution.say("No unknown is on a right-hand side, so there is nothing to eliminate.")
    return values


def check(
    solution: Solution, notation: Notation, system: System, values: Array, letter: str
) -> None:
    """Put the answer back in the equations as they were first written."""
    solution.step("Check")
    solution.say("Putting these back in the right-hand sides returns them:")
    sides = [
        notation.filled(system.coefficients[x], values, system.terms, system.constants[x])
        for x in system.terms
    ]
    solution.show(*map(equation, (notation.of(letter, x) for x in system.terms), sides))
