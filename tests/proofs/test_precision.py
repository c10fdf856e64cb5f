"""Only float32 that a step reads widens the tolerance of its verdict."""

import dataclasses
import functools
import random

import numpy as np
import pytest

import proofs

WEIGHTS = [1.0, 3.0, 7.0]
SINGLE = np.array(WEIGHTS, np.float32)
SLIGHTLY_OFF = [1.0, 3.0, 7.000005]


def metropolis(x, weights):
    y = random.randrange(3)
    return y if random.random() < weights[y] / weights[x] else x


@dataclasses.dataclass
class Sampler:
    weights: object
    x: int = 0

    def __post_init__(self):
        self.data, self.history = SINGLE.copy(), np.zeros(1, np.float32)

    def report(self):
        return SINGLE[self.x] + self.data.astype(np.float32)

    def step(self):
        self.x = metropolis(self.x, self.weights)
        self.history[0] = self.x


def check_object(start, step=Sampler.step):
    return proofs.check_sampler(step, WEIGHTS, start=start, key=lambda s: s.x, max_paths=400)


def test_float32_that_is_only_held_or_written_excuses_nothing():
    settings = {"weights": SLIGHTLY_OFF, "data": SINGLE}
    for verdict in (
        check_object(Sampler(SLIGHTLY_OFF)),
        proofs.check_sampler(lambda x: metropolis(x, settings["weights"]), WEIGHTS),
    ):
        assert verdict.failed == "invariant" and "float32" not in str(verdict)
    assert "uses float32" in str(verdict := check_object(Sampler(SINGLE))) and verdict


def test_float32_that_is_only_held_hides_no_difference_between_objects():
    def step(sampler):
        sampler.step()
        sampler.weights = SLIGHTLY_OFF

    assert check_object(Sampler(WEIGHTS), step).failed == "invariant"


class Model:
    def __init__(self):
        self._table = SINGLE

    @property
    def weights(self):
        return self._table

    def __getitem__(self, x):
        return self._table[x]


MODEL, BY_NAME = Model(), {"low": SINGLE}


@functools.cache
def cached():
    return MODEL._table


@pytest.mark.parametrize(
    "step",
    [
        lambda x: metropolis(x, MODEL.weights),
        lambda x: metropolis(x, MODEL),
        lambda x: metropolis(x, cached()),
        lambda x: metropolis(x, getattr(MODEL, "_TABLE".lower())),
        lambda x: metropolis(x, *BY_NAME.values()),
        lambda x: metropolis(x, np.array(WEIGHTS, "float32")),
        functools.partial(metropolis, weights=SINGLE),
    ],
)
def test_float32_is_found_however_it_is_read(step):
    verdict = proofs.check_invariant(step, WEIGHTS, real_calls=0)
    assert verdict and "uses float32" in str(verdict)
