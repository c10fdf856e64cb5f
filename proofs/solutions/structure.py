"""Classes, periods and reversibility, worked out."""

import itertools
from fractions import Fraction
from math import gcd, prod

import networkx as nx

import chains
from chains.typing import Number
from proofs.solutions.document import Solution
from proofs.solutions.formulas import equation, joined, math
from proofs.solutions.notation import DIGITS, Notation


def _graph(notation: Notation) -> nx.DiGraph:
    return nx.from_scipy_sparse_array(notation.chain.storage.graph, create_using=nx.DiGraph)


def _tour(graph: nx.DiGraph, members: list[int]) -> list[int]:
    """A closed walk through all the members."""
    walk = members[:1]
    for state in members:
        if state not in walk:
            walk += nx.shortest_path(graph, walk[-1], state)[1:]
    return walk + nx.shortest_path(graph, walk[-1], walk[0])[1:]


def classes(solution: Solution, notation: Notation) -> None:
    graph, partition = _graph(notation), notation.chain.storage.partition
    solution.step("Draw the arrows")
    solution.say("There is an arrow from $x$ to $y$ when $P(x, y) > 0$.")
    solution.show(
        *(math(notation.state(x), " → ", notation.group(sorted(graph[x]))) for x in graph)
    )
    solution.step("Group the states that reach one another")
    for members, closed in zip(map(list, partition.members), partition.closed, strict=True):
        sentence, values = "{} is a class by itself.", [notation.group(members)]
        if len(members) > 1:
            sentence = "{} is a class: the walk {} joins its states."
            values.append(notation.path(_tour(graph, members)))
        if closed:
            sentence += " No arrow leaves it, so it is closed and its states are recurrent."
        else:
            sentence += " The arrow {} leaves it with no way back, so it is transient."
            values.append(
                notation.path(next((x, y) for x in members for y in graph[x] if y not in members))
            )
        solution.say(sentence, *values)
    solution.step("Conclude")
    if partition.count == 1:
        solution.say("One class holds every state, so the chain is irreducible.")
    else:
        count = int(partition.closed.sum())
        laws = (
            "just one stationary distribution"
            if count == 1
            else f"a stationary distribution on each of its {count} closed classes"
        )
        solution.say(
            f"There are {partition.count} classes, so the chain is reducible. It has {laws}."
        )


def _returns(graph: nx.DiGraph, root: int, period: int) -> list[list[int]]:
    """Short closed walks from `root` whose lengths have the period as their gcd."""
    out, home = nx.shortest_path(graph, root), dict(nx.shortest_path(graph, target=root))
    walks = sorted((out[x] + home[y] for x, y in graph.edges), key=len)
    chosen, common = [], 0
    for walk in walks:
        if common != period and gcd(common, len(walk) - 1) != common:
            chosen.append(walk)
            common = gcd(common, len(walk) - 1)
    return chosen


def period(solution: Solution, notation: Notation) -> None:
    storage, graph = notation.chain.storage, _graph(notation)
    solution.say(
        "The period of a state is the greatest common divisor of the lengths of its returns. "
        "It is the same throughout a class."
    )
    for k in storage.partition.closed.nonzero()[0]:
        members, length = storage.partition.members[k].tolist(), int(storage.periods[k])
        inside = graph.subgraph(members)
        walks = _returns(inside, members[0], length)
        solution.step("Find some returns")
        solution.say("In the closed class {}:", notation.group(members))
        for walk in walks:
            solution.say(f"The return {{}} has length {len(walk) - 1}.", notation.path(walk))
        lengths = ", ".join(str(len(walk) - 1) for walk in walks)
        solution.say(f"So the period divides $gcd({lengths}) = {length}$.")
        if length > 1:
            depths = nx.shortest_path_length(inside, members[0])
            phases = [
                notation.group(x for x in members if depths[x] % length == j) for j in range(length)
            ]
            solution.step("Check that no other return lowers it")
            solution.say("Every arrow leads from one of these sets to the next:")
            solution.show(joined(" → ", [*phases, phases[0]]))
            solution.say(f"So every return takes a multiple of {length} steps.")
    whole = chains.period(notation.chain)
    solution.step("Conclude")
    conclusion = f"The chain has period {whole}"
    if storage.partition.closed.sum() > 1:
        conclusion += ", the least common multiple over its closed classes"
    solution.say(f"{conclusion}. It is aperiodic." if whole == 1 else f"{conclusion}.")


def _digits_to_tell_apart(a: Number, b: Number) -> int:
    """Enough to show their difference, and at least the usual number."""
    enough = (digits for digits in range(1, 16) if abs(a - b) >= max(a, b) / 10 ** (digits - 1))
    return max(next(enough, 15) + 1, DIGITS)


def reversibility(solution: Solution, chain: chains.Chain) -> None:
    """Floats stay floats here, so that rounding in the input is not taken for a lack of balance."""
    cycle = chains.irreversible_cycle(chain)
    ways = [] if cycle is None else [list(map(chain.index, way)) for way in (cycle, cycle[::-1])]
    notation = Notation(chain, DIGITS if chain.arithmetic == "float" else None)
    matrix, law = notation.matrix, chains.stationary_distributions(chain).sum(axis=0)
    steps = [[matrix[edge] for edge in itertools.pairwise(way)] for way in ways]
    if ways and chain.arithmetic == "float":
        # As fractions, so that a product cannot underflow.
        totals: list[Number] = [prod(map(Fraction, chances)) for chances in steps]
        notation.digits = _digits_to_tell_apart(*totals)
    else:
        totals = [notation.tidy(prod(chances)) for chances in steps]
    notation.introduce(solution)
    recurrent = chain.storage.partition.recurrent.nonzero()[0].tolist()
    solution.step("Find the stationary distribution")
    solution.say("Solving $πP = π$ on each closed class gives")
    solution.show(*notation.solved("π", law, recurrent))
    solution.step("Compare the flows")
    solution.say("Detailed balance asks that $π(x) P(x, y) = π(y) P(y, x)$ for every pair.")
    for x, y in itertools.combinations(recurrent, 2):
        if matrix[x, y] != 0 or matrix[y, x] != 0:
            solution.show(*(notation.flow("π", law, matrix, *move) for move in ((x, y), (y, x))))
    solution.step("Conclude")
    if not ways:
        solution.say("The two flows agree for every pair, so the chain is reversible.")
        return
    solution.say(
        "Not every pair agrees, so the chain is not reversible. As a check that needs no $π$, a "
        "reversible chain runs each cycle as often one way as the other (Kolmogorov), and here"
    )
    names = [math("P(", notation.path(way), ")") for way in ways]
    products = [joined("·", map(notation.factor, chances)) for chances in steps]
    solution.show(*map(equation, names, products, map(notation.number, totals)))
