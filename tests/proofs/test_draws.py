"""The law of each kind of draw and of each use of a uniform, against its closed form."""

import bisect
import itertools
import math
import random
from fractions import Fraction
from math import log
from random import random as bare_random

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import proofs

W = np.array([1.0, 2.0, 5.0])
P = W / W.sum()
SKEWED = dict(enumerate(P))
ORDERS = dict.fromkeys(itertools.permutations(range(3)), 1 / 6)
PAIRS = {(i, j): P[i] * P[j] / (1 - P[i]) for i, j in itertools.permutations(range(3), 2)}
AT_IMPORT = np.random.default_rng(1)


def coin(p):
    return {True: p, False: 1 - p}


def uniform(*values):
    return dict.fromkeys(values, 1 / len(values))


def subtracting():
    u = random.random()
    for k in range(10):
        u -= 0.1
        if u < 0:
            return k
    raise AssertionError("only rounding gets here")


def shuffled_by(shuffle, make):
    items = make(range(3))
    shuffle(items)
    return items


def redraw(rng):
    while (j := rng.integers(4)) == 1:
        pass
    return j


def with_default(rand=random.random):
    return rand() < 0.25


class Holder:
    def __init__(self):
        self.rng = random.Random(3)

    def draw(self):
        return self.rng.randint(1, 2)


CASES = [
    (lambda rng: rng.random() < 0.3, coin(0.3)),
    (lambda rng: np.float64(0.3) >= rng.uniform(-1, 1), coin(0.65)),
    (lambda: ~(np.random.rand() < np.float64(0.3)), coin(0.7)),
    (lambda: 0.2 < np.random.random_sample() <= 0.5, coin(0.3)),
    (lambda: np.random.random() < math.nan, {False: 1}),
    (lambda: log(bare_random()) < -2, coin(math.exp(-2))),
    (lambda: math.log(1 - random.random(), 2) < -2, coin(0.25)),
    (lambda rng: np.log(rng.random()) < -500, coin(math.exp(-500))),
    (lambda rng: -rng.exponential() < -1, coin(math.exp(-1))),
    (lambda: random.expovariate(2) > 1, coin(math.exp(-2))),
    (lambda rng: rng.normal(1, 2) > 3, coin(stats.norm.sf(1))),
    (lambda rng: 1 / rng.random() ** 2 > 4, coin(0.5)),
    (lambda rng: abs(rng.uniform(-1, 3)) < 0.5, coin(0.25)),
    (lambda rng: int(rng.random() * 3), uniform(0, 1, 2)),
    (lambda rng: int(rng.uniform(-1.5, 1.5)), {-1: 1 / 6, 0: 2 / 3, 1: 1 / 6}),
    (lambda rng: round(rng.random() * 2), {0: 0.25, 1: 0.5, 2: 0.25}),
    (lambda rng: int(np.floor(rng.random() * 2.5)), {0: 0.4, 1: 0.4, 2: 0.2}),
    (lambda rng: min(int(rng.exponential()), 1), {0: 1 - math.exp(-1), 1: math.exp(-1)}),
    (lambda rng: (rng.random(2) * 2).astype(int).sum(), {0: 0.25, 1: 0.5, 2: 0.25}),
    (subtracting, uniform(*range(10))),
    (lambda rng: np.searchsorted(P.cumsum(), rng.random()), SKEWED),
    (lambda rng: (rng.random() > P.cumsum()).sum(), SKEWED),
    (lambda rng: bisect.bisect(W.cumsum().tolist(), rng.random() * 8), SKEWED),
    (lambda rng: np.where(rng.random(2) < [0.5, 1], 1, -1), uniform((1, 1), (-1, 1))),
    (lambda rng: np.log(rng.random(1000))[7] < -1, coin(math.exp(-1))),
    (lambda rng: rng.integers(3, size=1000)[7], uniform(0, 1, 2)),
    (lambda rng: np.argmax(np.log(W) + rng.gumbel(size=3)), SKEWED),
    (lambda rng: np.argmax(np.log(W) - np.log(-np.log(rng.random(3)))), SKEWED),
    (lambda rng: np.argmax(np.array([0, -np.inf, 0]) + rng.gumbel(size=3)), uniform(0, 2)),
    (lambda rng: max(range(3), key=lambda k: log(W[k]) + rng.gumbel()), SKEWED),
    (lambda rng: np.argmin(rng.exponential(size=3) / W), SKEWED),
    (lambda rng: np.argsort(-np.log(W) - rng.gumbel(size=3))[:2], PAIRS),
    (lambda: sorted(range(3), key=lambda _: random.random()), ORDERS),
    (lambda rng: rng.random() < 2 * rng.random(), coin(0.75)),
    (lambda rng: rng.integers(1, 3, endpoint=True), uniform(1, 2, 3)),
    (lambda: np.random.randint(1, 3), uniform(1, 2)),
    (lambda: random.randint(1, 3), uniform(1, 2, 3)),
    (lambda: random.randrange(7, 0, -3), uniform(7, 4, 1)),
    (lambda: random.getrandbits(2), uniform(0, 1, 2, 3)),
    (lambda rng: rng.choice([[0, 1], [2, 3]]), uniform((0, 1), (2, 3))),
    (lambda: np.random.choice(3, p=P), SKEWED),
    (lambda rng: rng.choice(3, 2, replace=False, p=P), PAIRS),
    (lambda: random.choices(range(3), cum_weights=[1, 3, 8])[0], SKEWED),
    (lambda: random.sample(range(3), 3), ORDERS),
    (lambda: shuffled_by(random.shuffle, list), ORDERS),
    (lambda rng: shuffled_by(rng.shuffle, np.array), ORDERS),
    (lambda: np.random.permutation(3), ORDERS),
    (lambda rng: rng.binomial([1, 1], [0.5, 0]), uniform((0, 0), (1, 0))),
    (lambda rng: rng.multinomial(2, [0.5, 0.5]), {(2, 0): 0.25, (1, 1): 0.5, (0, 2): 0.25}),
    (lambda rng: rng.poisson(2) == 0, coin(math.exp(-2))),
    (redraw, uniform(0, 2, 3)),
    (lambda: np.random.default_rng().integers(2), uniform(0, 1)),
    (lambda: np.random.Generator(np.random.PCG64()).integers(2), uniform(0, 1)),
    (lambda: np.random.RandomState().rand() < 0.1, coin(0.1)),
    (lambda: random.Random().choice("ab"), uniform("a", "b")),
    (lambda: AT_IMPORT.random() < 0.1, coin(0.1)),
    (with_default, coin(0.25)),
    (Holder().draw, uniform(1, 2)),
    (lambda: stats.bernoulli(0.2).rvs(), {0: 0.8, 1: 0.2}),
    (
        lambda rng: stats.randint.rvs(0, 2, size=2, random_state=rng).sum(),
        {0: 0.25, 1: 0.5, 2: 0.25},
    ),
    (lambda: stats.geom.rvs(0.5) > 2, coin(0.25)),
    (lambda: stats.uniform.rvs(1, 4) < 2, coin(0.25)),
    (lambda: stats.beta.rvs(2, 1) < 0.5, coin(0.25)),
    (lambda rng: nx.gnp_random_graph(2, 0.3, seed=rng).size(), {0: 0.7, 1: 0.3}),
    (lambda rng: nx.utils.create_py_random_state(rng).choice("abc"), uniform(*"abc")),
]


@pytest.mark.parametrize(("draw", "expected"), CASES)
def test_law(draw, expected):
    assert proofs.law(draw) == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_naive_shuffle_exactly():
    def naive():
        deck = [0, 1, 2]
        for i in range(3):
            j = random.randrange(3)
            deck[i], deck[j] = deck[j], deck[i]
        return deck

    law = proofs.law(naive, arithmetic="exact")
    assert sorted(law.values()) == [Fraction(4, 27)] * 3 + [Fraction(5, 27)] * 3
    assert proofs.law(subtracting, arithmetic="exact") == dict.fromkeys(range(10), Fraction(1, 10))
    assert proofs.check_law(naive, ORDERS, arithmetic="exact").failed == "law"


def test_outcomes_become_plain_values():
    (outcome,) = proofs.law(lambda: [np.int64(1), {np.int8(2)}, np.eye(1, dtype=int)])
    assert repr(outcome) == "(1, frozenset({2}), ((1,),))"
