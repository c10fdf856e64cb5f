"""Whole sweeps and runs, against powers and products of the matrix of one update."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import proofs
from tests.proofs.model import traced_law
from tests.support import assert_close

W = [3, 1, 4]
MOVES = np.array([[Fraction(min(a, b), 3 * a) for b in W] for a in W])
ONE_UPDATE = MOVES + np.diag(1 - MOVES.sum(axis=1))


def update(x):
    y = random.randrange(3)
    return y if random.random() < W[y] / W[x] else x


def plain(x):
    for _ in range(12):
        x = update(x)
    return x


def nested(x):
    for _, _ in itertools.product(range(2), range(2)):
        for _ in range(3):
            x = update(x)
    return x


def with_a_list(x, n):
    history, accepted = [x], 0
    while len(history) <= n:
        history.append(update(history[-1]))
        accepted += history[-1] != x
    return np.array(history), accepted / n


def with_an_array(x, n):
    samples = np.zeros(n, int)
    for t in range(n):
        x = samples[t] = update(x)
    return samples


def unpacked(x):
    samples, _ = with_a_list(x, 12)
    return int(samples[-1])


class Walker:
    def __init__(self):
        self.history, self.calls = [], 0

    def run(self, x):
        for _ in range(12):
            x = update(x)
            self.calls += 1
            self.history.append(x)
        return x


@pytest.mark.parametrize(
    "step", [plain, nested, unpacked, lambda x: int(with_an_array(x, 12)[-1]), Walker().run]
)
def test_twelve_updates(step):
    found = proofs.trace(step, range(3), max_paths=3000, real_calls=0)
    assert_close(found.matrix, np.linalg.matrix_power(ONE_UPDATE, 12).astype(float), 1e-13)


def test_in_fractions():
    found = proofs.trace(plain, range(3), arithmetic="exact", max_paths=3000, real_calls=0)
    assert (np.array(found.matrix) == np.linalg.matrix_power(ONE_UPDATE, 12)).all()


def test_a_history_that_is_read_is_kept():
    def count_heads(tally):
        return tally.heads

    class Tally:
        heads = 0

        def toss(self):
            for _ in range(20):
                self.heads += random.randrange(2)
            return self

    def flips():
        seen = []
        for _ in range(60):
            seen.append(random.randrange(2))
        return seen

    binomial = {k: math.comb(20, k) / 2**20 for k in range(21)}
    assert traced_law(lambda: count_heads(Tally().toss())) == pytest.approx(binomial)
    with pytest.raises(proofs.TraceError):
        proofs.law(lambda: flips()[0], max_paths=100)


def by_count(limit):
    tries = 0
    while random.randrange(20):
        tries += 1
        if tries >= limit:
            return f"gave up after {tries}"
    return "done"


def by_range(limit):
    for _ in range(limit):
        if not random.randrange(20):
            return "done"
    return f"gave up after {limit}"


@pytest.mark.parametrize("draw", [by_count, by_range])
def test_a_limit_on_the_tries_counts_unless_it_is_out_of_reach(draw):
    assert traced_law(lambda: draw(10**6), max_paths=100) == pytest.approx({"done": 1})
    assert traced_law(lambda: draw(40))["gave up after 40"] == pytest.approx(0.95**40, rel=1e-12)


def test_a_bug_in_a_sweep_comes_with_its_draws():
    def sweep(x):
        spins = list(x)
        for i in range(6):
            around = spins[i - 1] + (x if i == 5 else spins)[(i + 1) % 6]  # Stale at the seam.
            spins[i] = 1 if random.random() < 1 / (1 + math.exp(-around)) else -1
        return tuple(spins)

    states = list(itertools.product((-1, 1), repeat=6))
    target = {x: math.exp(sum(x[i] * x[i - 1] for i in range(6)) / 2) for x in states}
    verdict = proofs.check_sampler(sweep, target, real_calls=0)
    assert verdict.failed == "invariant"
    assert len(verdict.witness.draws) == 6
    assert verdict.witness.replay() == verdict.witness.move[1]


def test_an_object_that_makes_twelve_updates_in_place():
    class Chain:
        x = 0

        def run(self):
            for _ in range(12):
                self.x = update(self.x)

    found = proofs.trace(Chain.run, range(3), start=Chain(), key=lambda c: c.x, real_calls=0)
    assert_close(found.matrix, np.linalg.matrix_power(ONE_UPDATE, 12).astype(float), 1e-13)
