"""Every kind of kernel and nesting, with whether theory says that it is reversible."""

import math

import networkx as nx
import numpy as np

import samplers
from chains import Product, Target

LINE = Target({"a": 3, "b": 1, "hole": 0, "c": 4, "d": 2})
ROADS = {"a": ["b", "c", "d"], "b": ["a", "hole", "sea"], "c": ["a", "d", "d"], "d": ["a", "c"]}
SKEW = [[1, 2, 1, 3, 1], [1, 0, 2, 1, 1], [1, 1, 1, 1, 1], [4, 1, 0, 0, 2], [1, 1, 1, 2, 0]]
LOGS = Target([5000, 4998.5, -math.inf, 5001], log=True)
HOLED = Target(
    lambda x: 0 if x == (1, "z") else 1 + x[0] + 2 * (x[1] == "y") * (1 - x[0]),
    Product([(0, 1), "xyz"]),
)
TUPLES = {(0, 0): 0.5, (0, 1): 1.0, (1, 1): 3.0, (2, 1): 0.25, (1, 0): 1.0}
SPINS = samplers.ising((1, 3), 0.6, field=[0.3, 0, -0.2])
COLOURS = samplers.factor_model(
    [range(3), range(2), range(2)],
    {(0, 1): [[0, 1], [-math.inf, 0.5], [0.3, 0]], (2, 0, 1): lambda a, b, c: 0.4 * a * b - a * c},
)

PLAIN = [1, 0, 3, 2]


def turn(x):
    return {(x + 1) % 3: "3/4", x: "1/4"}


def site(k):
    return samplers.gibbs(SPINS, blocks=[[k]])


def line(weights):
    return samplers.metropolis_hastings(weights, lambda x: [x - 1, x + 1])


walk = samplers.metropolis_hastings(LINE, ROADS.get)
jump = samplers.independence(LINE, [1, 2, 1, 1, 3])
KERNELS = {
    "function": (walk, True),
    "matrix": (samplers.metropolis_hastings(LINE, SKEW), True),
    "barker": (samplers.metropolis_hastings(LINE, np.array(SKEW), acceptance="barker"), True),
    "logs": (samplers.metropolis_hastings(LOGS, lambda x: [0, 1, 2, 3]), True),
    "independence": (jump, True),
    "neighbourhood": (samplers.neighbourhood(LINE, ROADS.get), True),
    "neighbourhood of logs": (samplers.neighbourhood(LOGS, lambda x: range(x - 2, x + 3)), True),
    "renewal": (samplers.renewal_kernel(PLAIN, [1, 1, 2, 1], "3/2"), True),
    "moves": (samplers.from_moves([1, 1, 1], turn), False),
    "mixture": (samplers.mixture([walk, jump], ["1/3", "2/3"]), True),
    "cycle": (samplers.cycle([walk, jump]), False),
    "palindrome": (samplers.cycle([walk, jump, walk]), True),
    "shuffled": (samplers.shuffled([walk, jump]), True),
    "lazy": (samplers.lazy(walk, 0.25), True),
    "nested": (
        samplers.mixture([samplers.cycle([site(0), samplers.lazy(site(1))]), site(2)]),
        False,
    ),
    "nested shuffle": (samplers.shuffled([samplers.mixture([site(0), site(2)]), site(1)]), True),
    "weighted": (samplers.gibbs(SPINS, "random", weights=[1, 2, 5]), True),
    "weighted table": (samplers.gibbs(HOLED, "random", weights=[1, 3]), True),
    "blocks": (samplers.gibbs(COLOURS, blocks=[[2, 0], [1]]), False),
    "blocked metropolis": (samplers.metropolis_within_gibbs(SPINS, blocks=[[0, 1], [1, 2]]), True),
    "potts": (samplers.gibbs(samplers.potts((1, 2), 3, 0.7), "random"), True),
    "matchings": (samplers.matchings(nx.complete_bipartite_graph(3, 3)), True),
    "trees": (samplers.trees(5), True),
    "power": (walk**3, True),
    "lifted": (samplers.lifted([2, 0, 3, 1, 4], lambda x: x + 1, lambda x: x - 1), False),
    "lifted ring": (samplers.lifted(LOGS, lambda x: (x + 1) % 4, lambda x: (x - 1) % 4), False),
    "tempering": (samplers.parallel_tempering([line([5, 1, 4]), line([0, 1, 2])]), False),
    "three replicas": (
        samplers.parallel_tempering([line([5.0, 1.0]), line([2, 1]), line([1, 1])]),
        False,
    ),
    "alignments": (samplers.alignments("AC", "G"), True),
}
for name, target in {"holed": HOLED, "tuples": TUPLES, "spins": SPINS, "factors": COLOURS}.items():
    for kind in (samplers.gibbs, samplers.metropolis_within_gibbs):
        for scan in ("systematic", "random", "reversible", "shuffled"):
            KERNELS[f"{kind.__name__} {scan} {name}"] = kind(target, scan), scan != "systematic"
for name, target in {"holed": HOLED, "factors": COLOURS}.items():
    KERNELS[f"metropolised {name}"] = samplers.gibbs(target, "random", metropolised=True), True
KERNELS["metropolised sweep"] = (
    samplers.gibbs(SPINS, blocks=[[0, 1], [2]], metropolised=True),
    False,
)
for balance in ("sqrt", "barker", "min"):
    KERNELS[f"informed {balance}"] = samplers.informed(LINE, ROADS.get, balance), True
CLUSTERED = {
    "spins": samplers.ising(2, 0.6, field=[0.3, -0.2]),
    "triangle": samplers.factor_model(
        [(0, 1)] * 3, {(0, 1): 0.6 * np.eye(2), (1, 2): np.eye(2), (2, 0): 0.2 * np.eye(2)}
    ),
    "potts": samplers.potts(2, 3, 0.7, field=[[0, 0.4, -0.3], [0.2, 0, 0.9]]),
}
for name, target in CLUSTERED.items():
    for kind in (samplers.wolff, samplers.swendsen_wang):
        KERNELS[f"{kind.__name__} {name}"] = kind(target), True
