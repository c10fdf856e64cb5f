"""Simulation, runs on a large image, and the matrices of kernels."""

from collections.abc import Iterator

import numba
import numpy as np
import quantecon
import scipy.linalg

import chains
import samplers
from benchmarks.harness import Result, agree, faster, race, slower


def _simulation(size: int, goal: float) -> Result:
    matrix = np.random.default_rng(0).random((size, size))
    matrix /= matrix.sum(axis=1, keepdims=True)
    ours, peer = race(
        lambda: chains.simulate(matrix, 10**7, start=0, rng=0),
        lambda: quantecon.MarkovChain(matrix).simulate(10**7, init=0, random_state=0),
    )
    agree(np.bincount(ours.answer), np.bincount(peer.answer), 8 * np.sqrt(size / 10**7))
    return faster(f"`simulate`, 1e7 steps, {size} states: speed over QuantEcon", ours, peer, goal)


@numba.njit
def _heat_bath(side: int, coupling: float, sweeps: int) -> np.ndarray:
    spins = np.zeros((side + 2, side + 2), np.int8)
    spins[1:-1, 1:-1] = 1
    totals = np.zeros(sweeps)
    for sweep in range(sweeps):
        for i in range(1, side + 1):
            for j in range(1, side + 1):
                around = spins[i - 1, j] + spins[i + 1, j] + spins[i, j - 1] + spins[i, j + 1]
                up = 1 / (1 + np.exp(-2 * coupling * around))
                spins[i, j] = 1 if np.random.random() < up else -1
        totals[sweep] = spins.sum()
    return totals


def _large_image() -> Result:
    def ours() -> np.ndarray:
        kernel = samplers.gibbs(samplers.ising((256, 256), 0.5))
        return samplers.run(kernel, 1000, np.ones((256, 256), dtype=int), f=sum, burn_in=1, rng=0)

    mine, peer = race(ours, lambda: _heat_bath(256, 0.5, 1000), repeats=3)
    agree(mine.answer[500:].mean(), peer.answer[500:].mean(), 0.01)
    work = "1,000 Gibbs sweeps on 256×256, set-up included: time over a plain numba loop"
    return slower(work, mine, peer, 1.5)


def _matrices() -> Iterator[Result]:
    matrix = np.random.default_rng(0).random((4000, 4000))
    (lu,) = race(lambda: scipy.linalg.lu_factor(matrix), repeats=3)
    kernels = {f"Gibbs, {scan}": (samplers.gibbs, scan) for scan in samplers.kernels.scans.SCANS}
    kernels |= {
        f"Metropolis, {s}": (samplers.metropolis_within_gibbs, s) for s in ("random", "systematic")
    }
    for name, (kind, scan) in kernels.items():
        image = samplers.ising((3, 3), 0.4)
        (ours,) = race(lambda k=kind, s=scan, i=image: k(i, s).chain(), repeats=3)
        agree(chains.stationary(ours.answer), image.probabilities, 1e-11)
        yield slower(f"the 3×3 matrix of {name}: time over a 4,000-state LU", ours, lu, 3)


def results() -> Iterator[Result]:
    yield _simulation(10, 1.5)
    yield _simulation(512, 4)
    yield _large_image()
    yield from _matrices()
