"""Run with `pytest examples/test_typical_bugs.py`. The guide is docs/test-your-sampler.md.

Three samplers as they are usually written, as objects that change in place. Each is tested as it
is, and again with the bug that its kind typically has.
"""

import itertools
import math
import random

import networkx as nx
import numpy as np

import proofs

# A Dirichlet-process mixture of coins, by collapsed Gibbs. The bug: a point is not taken out of its
# own cluster's counts before it is weighed against that cluster.

FLIPS, ALPHA = [1, 1, 0], 0.8


class Mixture:
    def __init__(self, forgets_to_remove=False):
        self.forgets_to_remove, self.rng = forgets_to_remove, np.random.default_rng()
        self.labels = [0] * len(FLIPS)

    def step(self):
        i = self.rng.integers(len(FLIPS))
        counted = [j for j in range(len(FLIPS)) if j != i or self.forgets_to_remove]
        clusters = sorted({self.labels[j] for j in counted})
        weights = []
        for cluster in clusters:
            flips = [FLIPS[j] for j in counted if self.labels[j] == cluster]
            weights.append(len(flips) * (flips.count(FLIPS[i]) + 1) / (len(flips) + 2))
        weights.append(ALPHA / 2)
        choice = self.rng.choice(len(weights), p=np.divide(weights, sum(weights)))
        self.labels[i] = [*clusters, max(self.labels) + 1][choice]


def partition(labels):
    """Labels are arbitrary, so the state is who sits with whom."""
    return tuple(list(dict.fromkeys(labels)).index(label) for label in labels)


def posterior_of_partition(labels):
    weight = 1.0
    for cluster in set(labels):
        flips = [flip for flip, label in zip(FLIPS, labels, strict=True) if label == cluster]
        n, heads = len(flips), sum(flips)
        weight *= ALPHA * math.factorial(n - 1) / ((n + 1) * math.comb(n, heads))
    return weight


def check_mixture(sampler):
    return proofs.check_sampler(
        Mixture.step,
        posterior_of_partition,
        states=set(map(partition, itertools.product(range(3), repeat=3))),
        start=sampler,
        key=lambda sampler: partition(sampler.labels),
        real_calls=2000,
    )


def test_the_mixture_is_right():
    assert check_mixture(Mixture())


def test_a_point_left_in_its_own_cluster_is_caught():
    assert check_mixture(Mixture(forgets_to_remove=True)).failed == "invariant"


# Variable selection under Zellner's g-prior, by flipping one indicator. The bug: the cached score
# is overwritten before the move is accepted.

X = np.array([[1.0, 0.5, -1], [0, 1, 1], [-1, 0.5, 0], [2, -1, 1], [-2, -1, -1]])
Y, G = np.array([1.2, 0.7, -0.4, 1.1, -2.6]), 5


def log_score(included):
    columns = X[:, np.flatnonzero(included)]
    explained = Y @ columns @ np.linalg.solve(columns.T @ columns, columns.T @ Y)
    residual = Y @ Y - G / (1 + G) * explained
    return -(sum(included) * math.log(1 + G) + len(Y) * math.log(residual)) / 2


class Selection:
    def __init__(self, caches_too_early=False):
        self.caches_too_early = caches_too_early
        self.included = np.zeros(3, dtype=int)
        self.score = log_score(self.included)

    def step(self, rng):
        j = rng.integers(3)
        self.included[j] ^= 1
        old, new = self.score, log_score(self.included)
        if self.caches_too_early:
            self.score = new
        if np.log(rng.random()) < new - old:
            self.score = new
        else:
            self.included[j] ^= 1


def check_selection(sampler):
    return proofs.check_sampler(
        Selection.step,
        log_score,
        log=True,
        states=itertools.product((0, 1), repeat=3),
        start=sampler,
        key=lambda sampler: sampler.included,
        real_calls=2000,
    )


def test_variable_selection_is_right():
    assert check_selection(Selection())


def test_a_stale_score_is_caught_and_named():
    verdict = check_selection(Selection(caches_too_early=True))
    assert verdict.failed == "invariant" and verdict.witness.attributes == ["score"]


# Uniform connected graphs, by toggling an edge. The bug: the move is drawn from the legal ones
# alone, with no Hastings ratio, which favours graphs that have many.

PAIRS = list(itertools.combinations(range(3), 2))


def is_legal(graph, pair):
    """Among three nodes, an edge may go just when its ends have a common neighbour."""
    a, b = pair
    return not graph.has_edge(a, b) or not set(graph[a]).isdisjoint(graph[b])


def toggle(graph, pair):
    (graph.remove_edge if graph.has_edge(*pair) else graph.add_edge)(*pair)


def stays_if_illegal(graph):
    pair = random.choice(PAIRS)
    if is_legal(graph, pair):
        toggle(graph, pair)


def draws_a_legal_move(graph):
    toggle(graph, random.choice([pair for pair in PAIRS if is_legal(graph, pair)]))


def edges(graph):
    return frozenset(pair for pair in PAIRS if graph.has_edge(*pair))


def check_graphs(step):
    connected = [frozenset(some) for k in (2, 3) for some in itertools.combinations(PAIRS, k)]
    target = dict.fromkeys(connected, 1)
    return proofs.check_sampler(
        step, target, start=nx.path_graph(3), key=edges, real_calls=2000, max_paths=1000
    )


def test_the_sampler_of_graphs_is_right():
    assert check_graphs(stays_if_illegal)


def test_a_missing_hastings_ratio_is_caught():
    assert check_graphs(draws_a_legal_move).witness.sampled[frozenset(PAIRS)] == 0.5


if __name__ == "__main__":
    print(check_selection(Selection(caches_too_early=True)))
