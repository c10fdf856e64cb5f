"""Stationary laws, hitting times and variances: the equations, the solution, the check."""

import numpy as np

import chains
from chains.typing import Array, Mask
from proofs.solutions.document import Solution, joined, math, number
from proofs.solutions.notation import Notation


def stationary(solution: Solution, notation: Notation) -> None:
    matrix, partition = notation.matrix, notation.chain.storage.partition
    laws = chains.stationary_distributions(notation.chain)
    if not partition.recurrent.all():
        transient = notation.group(np.flatnonzero(~partition.recurrent))
        solution.say("The states ", transient, " are transient, so they have no stationary mass.")
    if len(laws) > 1:
        solution.say(
            f"There are {len(laws)} closed classes. Each has its own law, and every mixture of "
            "those is stationary."
        )
    for law, members in zip(laws, map(list, partition.closed_members), strict=True):
        solution.step("Write the balance equations")
        solution.say(
            "On ",
            notation.group(members),
            ", the equation ",
            math("πP = π"),
            " says that each state's mass is what flows into it:",
        )
        solution.show(
            *(
                math(notation.of("π", y), " = ", notation.unknowns("π", matrix[:, y], members))
                for y in members
            )
        )
        first = members[0]
        if len(members) > 1:
            solution.step("Solve up to a constant")
            solution.say(
                "One equation follows from the others. Elimination gives each mass in terms of ",
                notation.of("π", first),
                ":",
            )
            ratios = notation.arithmetic.finish(law / law[first])
            solution.show(
                *(
                    math(
                        notation.of("π", y),
                        " = ",
                        notation.combination([(ratios[y], notation.of("π", first))]),
                    )
                    for y in members[1:]
                )
            )
            total = notation.arithmetic.finish(ratios.sum(keepdims=True))[0]
            solution.step("Normalise")
            solution.say(
                "The masses sum to 1, so ",
                math(notation.combination([(total, notation.of("π", first))]), " = 1"),
                ", and",
            )
        solution.show(*notation.solved("π", law, members))
        solution.step("Check")
        solution.say("Putting these back in the right-hand sides returns them:")
        solution.show(
            *(
                math(notation.of("(πP)", y), " = ", notation.filled(matrix[:, y], law, members))
                for y in members
            )
        )


def hitting_time(solution: Solution, notation: Notation, goal: Mask) -> None:
    matrix, times = notation.matrix, chains.hitting_time(notation.chain, goal)
    infinite = np.array([str(time) in ("inf", "oo") for time in times])
    unknown = np.flatnonzero(~goal & ~infinite).tolist()
    solution.say(
        "Let ",
        math("h(x)"),
        " be the mean number of steps from ",
        math("x"),
        " to the goal ",
        notation.group(np.flatnonzero(goal)),
        ". On the goal it is 0.",
    )
    if infinite.any():
        solution.say(
            "From ",
            notation.group(np.flatnonzero(infinite)),
            " the goal may never be reached, so there ",
            math("h = ∞"),
            ".",
        )
    if not unknown:
        return
    solution.step("Condition on the first step")
    solution.say("One step is spent, and then the chain starts afresh from where it landed:")
    solution.show(
        *(
            math(notation.of("h", x), " = ", notation.unknowns("h", matrix[x], unknown, 1))
            for x in unknown
        )
    )
    solution.step("Solve")
    solution.show(*notation.solved("h", times, unknown))
    solution.step("Check")
    solution.say("Putting these back in the right-hand sides returns them:")
    solution.show(
        *(
            math(notation.of("h", x), " = ", notation.filled(matrix[x], times, unknown, 1))
            for x in unknown
        )
    )


def asymptotic_variance(solution: Solution, notation: Notation, f: Array) -> None:
    chain, matrix, finish = notation.chain, notation.matrix, notation.arithmetic.finish
    law = chains.stationary(chain)
    states = np.flatnonzero(chain.storage.partition.recurrent).tolist()
    centred, g = finish(f - law @ f), chains.poisson_solution(chain, f)
    solution.say(
        "Over ",
        math("n"),
        " steps, the mean of ",
        math("f"),
        " has a variance of about ",
        math("σ²/n"),
        ". Here",
    )
    solution.show(*notation.solved("f", f, states))
    solution.step("Centre the function")
    law_text = joined(", ", [number(law[k]) for k in states])
    solution.say(
        "The stationary law is ",
        math("π = (", law_text, ")"),
        ", so the mean is ",
        math("πf = ", notation.filled(law, f, states)),
        ". Put ",
        math("c = f − πf"),
        ":",
    )
    solution.show(*notation.solved("c", centred, states))
    solution.step("Solve the Poisson equation")
    solution.say(
        "Let ",
        math("g(x)"),
        " be the total of ",
        math("c"),
        " that is expected from ",
        math("x"),
        " on. Conditioning on the first step gives ",
        math("g = c + Pg"),
        ":",
    )
    solution.show(
        *(
            math(notation.of("g", x), " = ", notation.unknowns("g", matrix[x], states, centred[x]))
            for x in states
        )
    )
    solution.say("This fixes ", math("g"), " up to a constant. With ", math("πg = 0"), ",")
    solution.show(*notation.solved("g", g, states))
    solution.step("Sum the autocovariances")
    cross, square = finish(centred * g), finish(centred * centred)
    parts = [
        number(value, as_factor=True) for value in finish(np.array([law @ cross, law @ square]))
    ]
    solution.show(
        math("π(cg) = ", notation.filled(law, cross, states)),
        math("π(c²) = ", notation.filled(law, square, states)),
        math(
            "σ² = 2π(cg) − π(c²) = 2·",
            parts[0],
            " − ",
            parts[1],
            " = ",
            number(chains.asymptotic_variance(chain, f)),
        ),
    )
    solution.step("Check")
    solution.say(
        "The same number is the mean of ",
        math("v(x)"),
        ", the variance of ",
        math("g"),
        " one step after ",
        math("x"),
        ":",
    )
    spread = finish((matrix * (g - (matrix @ g)[:, None]) ** 2).sum(axis=1))
    solution.show(
        *notation.solved("v", spread, states), math("πv = ", notation.filled(law, spread, states))
    )
