"""Absorption by the fundamental matrix `N = (I − Q)⁻¹`, inverted by row operations."""

import numpy as np

import chains
from chains.typing import Array
from proofs.solutions.document import Solution
from proofs.solutions.formulas import Math, equation, joined, math, typeset
from proofs.solutions.notation import Notation

# With more transient states than this, the table is not shown after every column.
_SHOWN_THROUGHOUT = 6
_OR = typeset(" or ", r"\text{ or }")


def _clear_column(notation: Notation, table: Array, place: int, states: list[int]) -> list[Math]:
    """Make one column that of the identity, and give the row operations. No pivot is zero."""
    rows, finish = [notation.of("r", state) for state in states], notation.arithmetic.finish
    operations, scale = [], notation.tidy(1 / table[place, place])
    if scale != 1:
        table[place] = finish(table[place] * scale)
        operations.append(math(rows[place], " ← ", notation.combination([(scale, rows[place])])))
    for other, weight in enumerate(table[:, place].copy()):
        if other != place and weight != 0:
            table[other] = finish(table[other] - weight * table[place])
            terms = [(1, rows[other]), (notation.tidy(-weight), rows[place])]
            operations.append(math(rows[other], " ← ", notation.combination(terms)))
    return operations


def _invert(solution: Solution, notation: Notation, moves: Array, states: list[int]) -> Array:
    count, identity = len(states), notation.arithmetic.identity(len(states))
    table = notation.arithmetic.finish(np.hstack([identity - moves, identity]))

    def show() -> None:
        solution.tabulate(notation.table("", table, states, states * 2), rules=(1, count + 1))

    solution.step("Find the fundamental matrix")
    solution.say(
        "The mean number of visits to $y$ from $x$ is $N(x, y)$, where $N = (I − Q)⁻¹$. Write "
        "$I − Q$ beside $I$, and reduce the left half to $I$. The row of state $x$ is $r(x)$."
    )
    show()
    for place, state in enumerate(states):
        if operations := _clear_column(notation, table, place, states):
            solution.say("Clear column {}:", notation.state(state))
            solution.show(*operations)
            if count <= _SHOWN_THROUGHOUT:
                show()
    solution.say("The right half is now the inverse:")
    solution.tabulate(notation.table("N", table[:, count:], states, states))
    return table[:, count:]


def absorption(solution: Solution, notation: Notation) -> None:
    chain, finish = notation.chain, notation.arithmetic.finish
    found, closed = chains.absorption(chain), chain.storage.partition.closed_members
    states = list(map(chain.index, found.transient))
    if not states:
        solution.say("No state is transient: every run stays in the closed class where it starts.")
        return
    ends = [notation.state(end[0]) if len(end) == 1 else notation.group(end) for end in closed]
    moves, places = notation.matrix[np.ix_(states, states)], range(len(states))
    exits = finish(np.column_stack([notation.matrix[states][:, end].sum(axis=1) for end in closed]))

    solution.step("Split the matrix")
    solution.say(
        "The states {} are transient, and a run ends in {}. The block $Q$ has the steps among "
        "transient states, and $R$ the chance of stepping into each end:",
        notation.group(states),
        joined(", ", ends) if len(ends) == 1 else math(joined(", ", ends[:-1]), _OR, ends[-1]),
    )
    solution.tabulate(notation.table("Q", moves, states, states))
    solution.tabulate(notation.table("R", exits, states, ends))
    visits = _invert(solution, notation, moves, states)
    notation.require_same(visits.sum(axis=1), found.times)
    notation.require_same(visits @ exits, found.probabilities)

    solution.step("Find how soon it ends")
    solution.say(
        "Each step before the end is a visit, so the mean time is the sum of a row of $N$:"
    )
    sums = [joined(" + ", map(notation.factor, row)) for row in visits]
    times = [notation.of("t", x) for x in states]
    solution.show(*map(equation, times, sums, map(notation.number, found.times)))

    solution.step("Find where it ends")
    solution.say("Each visit is a chance to step into an end, so the chances are $B = NR$:")
    for column, end in enumerate(ends):
        names = [math("B(", notation.state(x), ", ", end, ")") for x in states]
        solution.show(
            *map(
                equation, names, (notation.filled(row, exits[:, column], places) for row in visits)
            )
        )
    solution.step("Answer")
    answer = np.column_stack([found.probabilities, found.times])
    solution.say("From each transient state, the chance of each end, and the mean time $t$:")
    solution.tabulate(
        notation.table("", answer, states, [*ends, math("t")]), rules=(1, len(ends) + 1)
    )

    solution.step("Check")
    solution.say("Conditioning on the first step gives $t = 1 + Qt$, and these times obey it:")
    solution.show(
        *map(equation, times, (notation.filled(row, found.times, places, 1) for row in moves))
    )
    if len(ends) > 1:
        solution.say("From each state, the chances of the ends sum to 1:")
        totals = map(notation.number, finish(found.probabilities.sum(axis=1)))
        solution.show(
            *map(
                equation,
                (joined(" + ", map(notation.factor, row)) for row in found.probabilities),
                totals,
            )
        )
