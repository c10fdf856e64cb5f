"""Cluster kernels on a large image, and exact answers on tori by symmetry."""

import json
from collections.abc import Callable, Iterator

import numba
import numpy as np

import samplers
from benchmarks.harness import Result, agree, in_new_process, race, slower

SIDE, COUPLING = 256, 0.5


@numba.njit
def _fill(spins: np.ndarray, seen: np.ndarray, stack: np.ndarray, seed: int, new: int) -> None:
    """Give the cluster of `seed` the spin `new`. The image has a frame of zeros."""
    old, chance, top = spins[seed], 1 - np.exp(-2 * COUPLING), 1
    stack[0], spins[seed], seen[seed] = seed, new, True
    while top:
        top -= 1
        site = stack[top]
        for other in (site - 1, site + 1, site - SIDE - 2, site + SIDE + 2):
            if spins[other] == old and not seen[other] and np.random.random() < chance:
                stack[top], spins[other], seen[other] = other, new, True
                top += 1


@numba.njit
def _plain_loop(every_cluster: bool, steps: int) -> np.ndarray:
    image = np.zeros((SIDE + 2, SIDE + 2), np.int8)
    image[1:-1, 1:-1] = 1
    spins = image.ravel()
    sites, totals = np.flatnonzero(spins), np.zeros(steps)
    seen, stack = np.zeros(len(spins), np.bool_), np.empty(len(spins), np.int32)
    for step in range(steps):
        seen[:] = False
        if every_cluster:
            for seed in sites:
                if not seen[seed]:
                    _fill(spins, seen, stack, seed, 1 if np.random.random() < 0.5 else -1)
        else:
            seed = sites[np.random.randint(len(sites))]
            _fill(spins, seen, stack, seed, -spins[seed])
        totals[step] = spins.sum()
    return totals


def _clusters(kind: Callable[..., samplers.Kernel], name: str, steps: int = 500) -> Result:
    def ours() -> np.ndarray:
        kernel, start = kind(samplers.ising((SIDE, SIDE), COUPLING)), np.ones((SIDE, SIDE), int)
        return samplers.run(kernel, steps, start, f=sum, burn_in=1, rng=0)

    mine, peer = race(ours, lambda: _plain_loop(kind is samplers.swendsen_wang, steps), repeats=3)
    agree(abs(mine.answer[100:]).mean(), abs(peer.answer[100:]).mean(), 0.01)
    work = f"{steps} {name} steps on 256×256, set-up included: time over a plain numba loop"
    return slower(work, mine, peer, 2)


_TORUS = """
import json, time, chains, samplers
from benchmarks.harness import peak_megabytes
began = time.perf_counter()
image = samplers.ising({shape}, 0.4, periodic=True)
chain = samplers.gibbs(image, "random").chain(symmetry=True)
variance = chains.asymptotic_variance(chain, lambda x: abs(sum(x)))
print(json.dumps([len(chain), variance, time.perf_counter() - began, peak_megabytes()]))
"""


def _torus(shape: tuple[int, int], expected: float, most: int) -> Result:
    size, variance, seconds, peak = json.loads(in_new_process(_TORUS.format(shape=shape)))
    agree(variance, expected, 1e-9)
    work = f"σ²(abs(sum)), {shape[0]}×{shape[1]} torus by symmetry: peak MB of the process"
    detail = f"{variance:.11g} on {size:,} orbits in {seconds:.3g} s"
    return Result(work, peak, detail, at_most=most)


def results() -> Iterator[Result]:
    yield _clusters(samplers.wolff, "Wolff")
    yield _clusters(samplers.swendsen_wang, "Swendsen–Wang")
    yield _torus((5, 5), 11803.33348, 1000)
    yield _torus((5, 6), 25251.51235, 4000)
