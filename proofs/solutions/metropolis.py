"""The Metropolis–Hastings matrix, from a proposal and a target."""

import itertools

import numpy as np

import chains
from chains.typing import Array
from proofs.solutions.document import Solution
from proofs.solutions.formulas import bracketed, equation, joined, math
from proofs.solutions.notation import Notation


def _acceptances(
    solution: Solution, notation: Notation, weights: Array, moves: list[tuple[int, int]]
) -> Array:
    proposal, arithmetic = notation.matrix, notation.arithmetic
    solution.step("Find the chance of accepting each proposal")
    solution.say(
        "It is $α(x, y) = min(1, w(y) Q(y, x) / (w(x) Q(x, y)))$. The weights need not sum to 1, "
        "since their total cancels."
    )
    if not arithmetic.nonzero(weights).all():
        solution.say("A move out of a state of weight 0 is always accepted.")
    chances, lines = arithmetic.ones(proposal.shape), []
    for x, y in moves:
        if weights[x] == 0:
            lines.append(equation(notation.of("α", x, y), "1"))
            continue
        ratio = notation.tidy(weights[y] * proposal[y, x] / (weights[x] * proposal[x, y]))
        chances[x, y] = arithmetic.smaller(arithmetic.ones(1), np.array([ratio]))[0]
        back, there = (
            bracketed(joined("·", map(notation.factor, (weights[a], proposal[a, b]))))
            for a, b in ((y, x), (x, y))
        )
        worked = math("min(1, ", back, " / ", there, ")")
        lines.append(equation(notation.of("α", x, y), worked, notation.number(chances[x, y])))
    solution.show(*lines)
    return chances


def metropolis_hastings(solution: Solution, notation: Notation, weights: Array) -> None:
    proposal, finish, states = notation.matrix, notation.arithmetic.finish, notation.positions
    moves = [(x, y) for x, y in itertools.permutations(states, 2) if proposal[x, y] != 0]
    solution.say("The target is proportional to the weights")
    solution.show(*notation.solved("w", weights, states))
    accepted = _acceptances(solution, notation, weights, moves)

    solution.step("Multiply")
    solution.say(
        "A move must be proposed and then accepted, so $P(x, y) = Q(x, y) α(x, y)$ for $y ≠ x$:"
    )
    matrix = finish(proposal * accepted)
    products = [
        joined("·", map(notation.factor, (proposal[move], accepted[move]))) for move in moves
    ]
    solution.show(
        *(
            equation(notation.of("P", *move), product, notation.number(matrix[move]))
            for move, product in zip(moves, products, strict=True)
        )
    )

    solution.step("Fill in the diagonal")
    solution.say(
        "The chain stays put when it proposes to, or rejects. That is the rest of the row:"
    )
    lines = []
    for x in states:
        leaving = [matrix[x, y] for y in states if y != x and matrix[x, y] != 0]
        matrix[x, x] = notation.tidy(1 - sum(leaving))
        rest = joined(" − ", ["1", *map(notation.factor, leaving)])
        lines.append(equation(notation.of("P", x, x), rest, notation.number(matrix[x, x])))
    solution.show(*lines)
    solution.step("Answer")
    solution.tabulate(notation.square("P", matrix))

    solution.step("Check")
    flows = finish(weights[:, None] * matrix)
    notation.require_same(flows, flows.T)
    solution.say("Detailed balance holds for every pair, so the target is stationary:")
    for x, y in itertools.combinations(states, 2):
        if flows[x, y] != 0:
            solution.show(
                *(notation.flow("w", weights, matrix, *move) for move in ((x, y), (y, x)))
            )
    kernel = chains.Chain(matrix.tolist())
    if len(chains.stationary_distributions(kernel)) > 1:
        solution.say("But not every state reaches every other, so a run may not converge to it.")
    elif not chains.is_aperiodic(kernel):
        solution.say(
            "The chain is periodic, so averages converge to the target, but its law does not."
        )
