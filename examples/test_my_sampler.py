"""Run with `pytest examples/test_my_sampler.py`. The guide is docs/test-your-sampler.md.

The sampler moves an ambulance among five towns, staying in each in proportion to its population.
"""

import random

import proofs

POPULATION = {"Ash": 3, "Birch": 1, "Cedar": 4, "Dell": 2, "Elm": 2}
ROADS = {
    "Ash": ["Birch", "Cedar", "Dell"],
    "Birch": ["Ash", "Cedar"],
    "Cedar": ["Ash", "Birch"],
    "Dell": ["Ash", "Elm"],
    "Elm": ["Dell"],
}


def first_attempt(town):
    there = random.choice(ROADS[town])
    return there if random.random() < POPULATION[there] / POPULATION[town] else town


def step(town):
    there = random.choice(ROADS[town])
    hastings = len(ROADS[town]) / len(ROADS[there])
    return there if random.random() < hastings * POPULATION[there] / POPULATION[town] else town


def test_the_sampler_is_right():
    proofs.assert_sampler(step, POPULATION)


def test_the_first_attempt_is_caught():
    verdict = proofs.check_sampler(first_attempt, POPULATION)
    assert verdict.failed == "invariant"
    assert verdict.witness.replay() == verdict.witness.move[1]


if __name__ == "__main__":
    print(proofs.check_sampler(first_attempt, POPULATION))
    print(proofs.check_sampler(step, POPULATION))
