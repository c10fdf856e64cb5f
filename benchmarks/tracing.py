"""What a traced path costs, with its reruns, the confirming run and set-up."""

import math
import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import proofs
import samplers
from benchmarks.harness import Result, agree, race

NEIGHBOURS = [
    [
        3 * a + b
        for a, b in ((r - 1, c), (r + 1, c), (r, c - 1), (r, c + 1))
        if 0 <= a < 3 and 0 <= b < 3
    ]
    for r in range(3)
    for c in range(3)
]


def with_numpy(x: tuple[int, ...], rng: np.random.Generator) -> tuple[int, ...]:
    spins, i = list(x), rng.integers(9)
    cost = 0.8 * spins[i] * sum(spins[j] for j in NEIGHBOURS[i])
    if rng.random() < np.exp(-cost):
        spins[i] = -spins[i]
    return tuple(spins)


def with_stdlib(x: tuple[int, ...], rng: Any) -> tuple[int, ...]:
    spins, i = list(x), random.randrange(9)
    cost = 0.8 * spins[i] * sum(spins[j] for j in NEIGHBOURS[i])
    if random.random() < math.exp(-cost):
        spins[i] = -spins[i]
    return tuple(spins)


def _cost(step: Callable[..., Any], name: str, at_most: float | None) -> Result:
    kernel, rng = (
        samplers.metropolis_within_gibbs(samplers.ising((3, 3), 0.4)),
        np.random.default_rng(0),
    )
    states = list(kernel.target.states)
    paths = sum(1 + (x[i] * sum(x[j] for j in NEIGHBOURS[i]) > 0) for x in states for i in range(9))
    ours, plain = race(
        lambda: proofs.trace(step, states),
        lambda: [step(states[k % 512], rng) for k in range(paths)],
    )
    agree(ours.answer.matrix, kernel.chain().matrix, 1e-12)
    detail = f"{1e6 * ours.seconds / paths:.1f} µs against {1e6 * plain.seconds / paths:.1f} µs"
    work = f"a traced path of single-site Metropolis on 3×3, {name}: time over a plain call"
    return Result(work, ours.seconds / plain.seconds, detail, at_most=at_most)


def gibbs_sweep(x: tuple[int, ...], rng: np.random.Generator) -> tuple[int, ...]:
    spins = np.array(x)
    for i in range(len(spins)):
        field = 0.4 * spins[NEIGHBOURS[i]].sum()
        spins[i] = 1 if rng.random() < 1 / (1 + np.exp(-2 * field)) else -1
    return tuple(spins.tolist())


def nine_updates(x: tuple[int, ...], rng: np.random.Generator) -> tuple[int, ...]:
    spins = np.array(x)
    for _ in range(9):
        i = rng.integers(9)
        if rng.random() < np.exp(-0.8 * spins[i] * spins[NEIGHBOURS[i]].sum()):
            spins[i] = -spins[i]
    return tuple(spins.tolist())


def _sweep(step: Callable[..., Any], name: str, matrix: Any) -> Result:
    target, rng, calls = samplers.ising((3, 3), 0.4), np.random.default_rng(0), 5120
    states = list(target.states)
    ours, plain = race(
        lambda: proofs.assert_sampler(step, target),
        lambda: [step(states[k % 512], rng) for k in range(calls)],
        repeats=2,
    )
    agree(proofs.trace(step, states).matrix, matrix, 1e-11)
    one_call = plain.seconds / calls
    detail = f"{ours.seconds:.2f} s against {1e6 * one_call:.0f} µs"
    work = f"`assert_sampler` on {name} of the 3×3 image: time over a plain call"
    return Result(work, ours.seconds / one_call, detail, at_most=250_000)


def results() -> Iterator[Result]:
    yield _cost(with_numpy, "NumPy", at_most=12)
    yield _cost(with_stdlib, "standard library", at_most=None)
    target = samplers.ising((3, 3), 0.4)
    sweep = samplers.gibbs(target, scan="systematic").chain().matrix
    yield _sweep(gibbs_sweep, "a NumPy Gibbs sweep", sweep)
    one_update = np.asarray(samplers.metropolis_within_gibbs(target).chain().matrix)
    nine = np.linalg.matrix_power(one_update, 9)
    yield _sweep(nine_updates, "nine Metropolis updates at random sites", nine)
