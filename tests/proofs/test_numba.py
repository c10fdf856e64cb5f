"""Draws inside numba are traced, and what cannot draw runs compiled."""

import math
import random

import numba
import numpy as np
import pytest
from numba.experimental import jitclass

import proofs
from tests.proofs.model import traced_law

LEVELS = np.arange(4, dtype=np.uint8)


def test_a_draw_is_followed_however_deep_and_keeps_its_frozen_constant():
    chance = 0.25

    @numba.njit
    def coin():
        return np.random.random() < chance

    @numba.njit
    def both():
        return coin() and coin()

    both()
    chance, moves = 0.5, {"both": both}
    assert traced_law(lambda: moves["both"]())[True] == 1 / 16


def test_a_function_that_cannot_draw_runs_compiled():
    weight = numba.njit(lambda levels, x: math.exp(levels[x] * 100 / -300))
    law = traced_law(lambda: random.random() < weight(LEVELS, 3))
    assert law[True] == pytest.approx(1 / math.e)


@pytest.mark.slow
def test_a_signature_casts():
    @numba.njit("uint8(int64)")
    def neighbour(i):
        return i + 2 * np.random.randint(0, 2) - 1

    assert traced_law(lambda: neighbour(0)) == {1: 0.5, 255: 0.5}


def test_a_generator_or_a_uniform_may_be_passed_in():
    pick, accept = numba.njit(lambda rng: rng.integers(0, 2)), numba.njit(lambda u: u < 0.25)
    assert traced_law(lambda rng: pick(rng) + accept(rng.random()))[2] == 1 / 8


@pytest.mark.parametrize(
    "source",
    [lambda: LEVELS[np.random.randint(4)] * 100, lambda: math.exp(999 * random.randrange(2))],
)
def test_where_python_differs_from_numba_the_user_is_not_blamed(source):
    with pytest.raises(proofs.TraceError, match=r"numba widens|plain Python") as raised:
        traced_law(numba.njit(source))
    assert not isinstance(raised.value, proofs.StepError)


@pytest.mark.slow
def test_a_jitclass():
    @jitclass([("chance", numba.float64), ("start", numba.int64)])
    class Reset:
        def __init__(self, chance):
            self.chance, self.start = chance, np.random.random() < 1e-9

        def happens(self):
            return np.random.random() < self.chance

        def apply(self, x):
            return 0 if self.happens() else x

    reset, outer = Reset(0.02), numba.njit(lambda reset: reset.apply(1))
    assert traced_law(lambda: reset.apply(1))[0] == 0.02
    assert traced_law(lambda: outer(reset))[0] == 0.02
    with pytest.raises(proofs.TraceError, match="never saw"):
        traced_law(lambda: Reset(0.5).start)
