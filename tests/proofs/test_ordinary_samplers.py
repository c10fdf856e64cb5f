"""Right samplers that are written in everyday ways do not fail, and their wrong twins do."""

import itertools
import math
import random

import numpy as np
import pytest

import chains
import proofs

PAIRS = list(itertools.product((0, 1), repeat=2))


def test_a_state_in_a_data_frame():
    pandas = pytest.importorskip("pandas")

    def step(frame):
        frame.loc[random.randrange(2), "z"] = int(random.random() < 0.3)

    start = pandas.DataFrame({"z": [0, 0]})
    target = {z: (3 / 7) ** sum(z) for z in PAIRS}
    options = {"key": lambda frame: frame.z.values, "real_calls": 0, "max_paths": 100}
    assert proofs.check_sampler(step, target, start=start, **options)


def test_a_stale_cache_in_a_compiled_object_with_attributes():
    class Cache(bytearray):
        pass

    def step(sampler):
        y = random.randrange(3)
        if random.random() < (y + 1) / sampler["weight"][0]:
            sampler["x"] = y
        sampler["weight"][0] = y + 1

    start = {"x": 0, "weight": Cache([1])}
    start["weight"].name = "weight"
    verdict = proofs.check_sampler(step, [1, 2, 3], start=start, key=lambda s: s["x"], real_calls=0)
    assert verdict.failed == "invariant" and "behave differently" in str(verdict)


@pytest.mark.parametrize(
    "draw",
    [
        lambda p, rng: random.choices([0, 1], [1 - p, p])[0],
        lambda p, rng: rng.choice(2, p=[1 - p, p]),
        lambda p, rng: rng.binomial(1, p),
        lambda p, rng: int(rng.random() > 1 - p),
    ],
)
def test_a_cold_heat_bath_that_computes_one_minus_p(draw):
    def check(field):
        def step(x, rng):
            return draw(1 / (1 + math.exp(-field)), rng)

        return proofs.check_sampler(step, [0, 22], log=True, real_calls=0)

    assert check(22)
    assert check(22.001).failed == "invariant"


def test_a_small_float32_is_not_taken_for_one_minus_p():
    def step(x):
        return int(random.random() < np.float32(1.01e-6))

    assert proofs.check_sampler(step, [1, 1e-6], real_calls=0).failed == "invariant"


@pytest.mark.parametrize("start", [[0, 0], np.zeros(2, int)])
@pytest.mark.parametrize("target", [lambda x: 1, dict.fromkeys(PAIRS, 1)])
def test_the_step_gets_the_start_in_its_own_form(start, target):
    def step(x):
        y = x.copy()
        y[random.randrange(2)] = random.randrange(2)
        return y

    assert proofs.check_sampler(step, target, start=start, real_calls=100)
    assert list(proofs.trace(step, PAIRS, start=start, real_calls=0).states) == PAIRS


def test_a_vector_is_in_the_order_of_the_states():
    def step(x):
        return random.choice([1, 2, 2, 3, 3, 3])

    assert proofs.check_sampler(step, [3, 1, 2], states=[3, 1, 2], real_calls=0)
    assert proofs.check_sampler(step, [3, 1, 2], states=[1, 2, 3], real_calls=0).failed
    assert proofs.check_law(lambda: random.choice("abb"), [1, 2], states=["a", "b"], real_calls=0)


def test_a_weight_that_underflows_is_not_blamed_on_the_sampler():
    def step(x):
        y = x + random.choice([-1, 1])
        return y if random.random() < math.exp((x * x - y * y) / 2) else x

    def weight(x):
        return math.exp(-x * x / 2)

    verdict = proofs.check_sampler(step, weight, start=0, real_calls=100)
    assert verdict.status == "inconclusive" and "underflowed" in str(verdict)
    verdict = proofs.check_sampler(step, weight, states=range(-20, 21), real_calls=0)
    assert verdict.failed == "invariant"


def test_a_probability_that_underflows_in_the_target_is_not_impossible():
    def draw():
        return random.random() < 1e-160 and random.random() < 1e-160

    assert proofs.check_law(draw, {False: 1, True: 0}, real_calls=0)


@pytest.mark.parametrize("power", [50, 52, 54])
def test_a_small_power_of_two_is_not_taken_for_a_rounded_complement(power):
    chance = 2.0**-power

    def step(x):
        return 1 - x if random.random() < (chance if x else 2 * chance) else x

    assert proofs.trace(step, start=1).probability(1, 0) == chance
    assert proofs.check_sampler(step, [1, 2])
    assert proofs.check_sampler(step, [1, 1]).failed == "invariant"


def test_an_empty_list_of_states_is_named():
    with pytest.raises(chains.ChainError, match="states= is empty"):
        proofs.trace(lambda x: x, [])
