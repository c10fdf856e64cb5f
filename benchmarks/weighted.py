"""Importance sampling and a random walk, beside the same sums written by hand."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

import samplers
from benchmarks.harness import Result, agree, race, slower

POINTS, STEPS = 10**6, 200_000


def _student(x: np.ndarray) -> np.ndarray:
    return -2 * np.log1p(x * x / 3)


def _bare(target: Callable[..., Any], draw: Callable[..., Any], log_q: Callable[..., Any]) -> float:
    x = draw(np.random.default_rng(0))
    logs = target(x) - log_q(x)
    weights = np.exp(logs - logs.max())
    return (weights * np.abs(x)).sum() / weights.sum()


def _importance() -> Iterator[Result]:
    cases = {
        "t₃ from Cauchy": (
            (_student, stats.cauchy()),
            (lambda rng: np.tan(np.pi * (rng.random(POINTS) - 0.5)), lambda x: -np.log1p(x * x)),
        ),
        "a normal from a wider one": (
            (lambda x: -x * x / 2, stats.norm(0, 2)),
            (lambda rng: rng.normal(0, 2, POINTS), lambda x: -x * x / 8),
        ),
    }
    for name, (pair, by_hand) in cases.items():
        ours, bare = race(
            lambda p=pair: samplers.importance_sample(*p, POINTS, 0).estimate(np.abs).mean,
            lambda p=pair, b=by_hand: _bare(p[0], *b),
            repeats=15,
        )
        agree(ours.answer, bare.answer, 1e-10)
        yield slower(f"`importance_sample`, 1e6 points, {name}: time over NumPy", ours, bare, 1.5)


def _by_hand(log_density: Callable[[Any], float], x: Any) -> np.ndarray:
    rng, size = np.random.default_rng(0), np.shape(x) or None
    path, here = np.empty((STEPS, *np.shape(x))), log_density(x)
    for k in range(STEPS):
        path[k] = x
        y = x + rng.standard_normal(size)
        there = log_density(y)
        if math.log(rng.random()) < there - here:
            x, here = y, there
    return path


def _walks() -> Iterator[Result]:
    for name, log_density, start in (
        ("a number", lambda x: -x * x / 2, 0.0),
        ("a vector of 5", lambda x: -(x @ x) / 2, np.zeros(5)),
    ):
        kernel = samplers.general.random_walk(log_density)
        ours, plain = race(
            lambda k=kernel, x=start: samplers.run(k, STEPS, x, rng=0),
            lambda f=log_density, x=start: _by_hand(f, x),
        )
        agree(ours.answer.var(), plain.answer.var(), 0.05)
        yield slower(f"200,000 random-walk steps on {name}: time over a loop", ours, plain, 1.5)


def results() -> Iterator[Result]:
    yield from _importance()
    yield from _walks()
