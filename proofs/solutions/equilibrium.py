"""Stationary distributions and asymptotic variances: the equations, the elimination, the check."""

import numpy as np

import chains
from chains.typing import Array
from proofs.solutions import substitution
from proofs.solutions.document import Solution
from proofs.solutions.formulas import equation, joined, math
from proofs.solutions.notation import Notation
from proofs.solutions.substitution import System


def _law_of_a_class(solution: Solution, notation: Notation, members: list[int], law: Array) -> None:
    first, *others = members
    zeros, anchor = notation.arithmetic.zeros(len(law)), notation.of("π", first)
    system = System("π", zeros, notation.matrix.T, others, free=first)
    solution.step("Write the balance equations")
    solution.say(
        "On {}, the equation $πP = π$ says that each state's mass is what flows into it. Each "
        "line reads down a column of $P$:",
        notation.group(members),
    )
    solution.show(*(system.line(notation, y) for y in members))
    solution.step("Solve up to a constant")
    solution.say(
        "The first equation follows from the others. Drop it, and find each mass in terms of {}.",
        anchor,
    )
    ratios = substitution.solve(solution, notation, system)
    total = notation.tidy(ratios.sum())
    notation.require_same(ratios / total, law)
    solution.step("Normalise")
    solution.say("The masses sum to 1:")
    masses = notation.combination((ratios[y], anchor) for y in members)
    solution.show(equation(masses, notation.combination([(total, anchor)]), "1"))
    solution.say("So the answer is")
    solution.show(*notation.solved("π", law, members))
    substitution.check(solution, notation, system, law, "(πP)")


def stationary(solution: Solution, notation: Notation) -> None:
    partition = notation.chain.storage.partition
    laws = chains.stationary_distributions(notation.chain)
    if not partition.recurrent.all():
        transient = notation.group(np.flatnonzero(~partition.recurrent))
        solution.say("The states {} are transient, so they have no stationary mass.", transient)
    if len(laws) > 1:
        solution.say(
            f"There are {len(laws)} closed classes. Each has its own distribution, and every "
            "mixture of those is stationary."
        )
    for law, members in zip(laws, partition.closed_members, strict=True):
        if len(members) > 1:
            _law_of_a_class(solution, notation, members.tolist(), law)
        else:
            solution.step("Take an absorbing state")
            mass = notation.solved("π", law, members)
            solution.say(
                "State {} is never left, so one stationary distribution has {}.",
                notation.state(members[0]),
                *mass,
            )


def _poisson(
    solution: Solution, notation: Notation, centred: Array, law: Array, states: list[int]
) -> Array:
    solution.step("Solve the Poisson equation")
    solution.say(
        "Let $g(x)$ be the total of $c$ that is expected from $x$ on. Conditioning on the first "
        "step gives $g = c + Pg$:"
    )
    whole = System("g", centred, notation.matrix, states)
    solution.show(*(whole.line(notation, x) for x in states))
    solution.say(
        "This fixes $g$ up to a constant. So put {} for now, and drop its equation.",
        equation(notation.of("g", states[0]), "0"),
    )
    anchored = substitution.solve(solution, notation, whole._replace(unknown=states[1:]))
    mean = equation("πg", notation.filled(law, anchored, states))
    solution.say("These values have {}. Taking that off each makes $πg = 0$:", mean)
    g = notation.arithmetic.finish(anchored - law @ anchored)
    solution.show(*notation.solved("g", g, states))
    return g


def asymptotic_variance(solution: Solution, notation: Notation, f: Array) -> None:
    chain, matrix, finish = notation.chain, notation.matrix, notation.arithmetic.finish
    law = chains.stationary(chain)
    states = np.flatnonzero(chain.storage.partition.recurrent).tolist()
    solution.say("Over $n$ steps, the mean of $f$ has a variance of about $σ²/n$. Here")
    solution.show(*notation.solved("f", f, states))

    solution.step("Centre the function")
    centred = finish(f - law @ f)
    solution.say(
        "The stationary distribution is {}, so the mean is {}. Put $c = f − πf$:",
        math("π = (", joined(", ", map(notation.number, law[states])), ")"),
        equation("πf", notation.filled(law, f, states)),
    )
    solution.show(*notation.solved("c", centred, states))
    g = _poisson(solution, notation, centred, law, states)

    solution.step("Sum the autocovariances")
    cross, square = finish(centred * g), finish(centred * centred)
    first, second = finish(np.array([law @ cross, law @ square]))
    variance = chains.asymptotic_variance(chain, f)
    notation.require_same(np.array([2 * first - second]), np.array([variance]))
    worked = math("2·", notation.factor(first), " − ", notation.factor(second))
    solution.show(
        equation("π(cg)", notation.filled(law, cross, states)),
        equation("π(c²)", notation.filled(law, square, states)),
        equation("σ²", "2π(cg) − π(c²)", worked, notation.number(variance)),
    )

    solution.step("Check")
    solution.say("The same number is the mean of $v(x)$, the variance of $g$ one step after $x$:")
    spread = finish((matrix * (g - (matrix @ g)[:, None]) ** 2).sum(axis=1))
    solution.show(
        *notation.solved("v", spread, states), equation("πv", notation.filled(law, spread, states))
    )
