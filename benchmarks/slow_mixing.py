"""Chains that mix slowly: cold images, and the walk on a large grid."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

import chains
import samplers
from benchmarks.harness import Result, Timing, agree, race, slower

# σ² of the sum on the 4×4 image, by elimination on its orbits.
COLD = {
    "random": {1.5: 8240186837.45, 3.0: 3.38744729425e16},
    "systematic": {1.5: 273803241.139, 3.0: 1.12595887730e15},
}


def _image(scan: str, coupling: float, repeats: int = 1) -> Timing:
    def variance() -> float:
        kernel = samplers.gibbs(samplers.ising((4, 4), coupling), scan=scan)
        return chains.asymptotic_variance(kernel, sum)

    return race(variance, repeats=repeats)[0]


def _cold() -> Iterator[Result]:
    for scan, variances in COLD.items():
        warm = _image(scan, 0.4, repeats=3)
        for coupling, variance in variances.items():
            cold = _image(scan, coupling)
            agree(cold.answer, variance, 1e-10)
            work = f"σ² of {scan}-scan Gibbs, 4×4, coupling {coupling:g}: time over that at 0.4"
            yield slower(work, cold, warm)


def _grid(side: int = 40) -> Result:
    """A lazy walk, whose slowest mode is half a cosine wave along one axis."""
    line = sparse.diags_array([np.full(side - 1, 1 / 12)] * 2, offsets=[-1, 1])
    moves = sparse.kronsum(sparse.kronsum(line, line), line)
    matrix = sparse.csr_array(moves + sparse.diags_array(1 - moves.sum(axis=1)))
    vector = np.ones(side**3)
    (ours,), (product,) = (
        race(lambda: chains.spectral_gap(matrix)),
        race(lambda: matrix @ vector, repeats=200),
    )
    agree(ours.answer, (1 - np.cos(np.pi / side)) / 6, 1e-9)
    return slower("spectral gap on a 40×40×40 grid: time over one product", ours, product, 3000)


def results() -> Iterator[Result]:
    yield _grid()
    yield from _cold()
