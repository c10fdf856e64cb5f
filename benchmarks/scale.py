"""Sparse elimination, matrix-free kernels, and tracing on two workers."""

import json
import random
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import chains
import proofs
import samplers
from benchmarks.harness import (
    Result,
    Timing,
    agree,
    faster,
    in_new_process,
    peak_bytes,
    race,
    slower,
)
from tests.chains import large


def _worst(found: np.ndarray, expected: np.ndarray) -> float:
    return float(np.abs(found / expected - 1).max())


def _by_splu(matrix: sparse.csr_array) -> np.ndarray:
    system = sparse.csc_array((sparse.eye_array(matrix.shape[0]) - matrix)[1:, 1:].T)
    visits = np.append(1, splu(system).solve(matrix[[0]].toarray()[0, 1:]))
    return visits / visits.sum()


def _grids() -> Iterator[Result]:
    side = 500
    tandem = large.grid(side, {(1, 0): 0.25, (-1, 1): 0.35, (0, -1): 0.4})
    ours, peer = race(lambda: chains.stationary(tandem), lambda: _by_splu(tandem), repeats=3)
    heavy = ours.answer > 1e-4
    agree(ours.answer[heavy], peer.answer[heavy], 1e-9)
    yield slower("two queues in tandem, 500×500: time over `splu`", ours, peer, 3)
    # No closed form is known, but eliminating in another order shares no rounding with this.
    order = np.random.default_rng(0).permutation(side**2)
    again = chains.stationary(tandem[order][:, order])
    detail = f"down to {again.min():.0e}; `splu` is off by {_worst(peer.answer, ours.answer):.1g}"
    work = "the same with its states shuffled: worst relative difference"
    yield Result(work, _worst(again, ours.answer[order]), detail, at_most=1e-10)
    walk = large.grid(side, {(1, 0): 0.1, (-1, 0): 0.2, (0, 1): 0.4, (0, -1): 0.2})
    law = np.outer(0.5 ** np.arange(side), 2.0 ** np.arange(side)).ravel()
    law /= law.sum()
    detail = f"down to {law.min():.0e}; `splu` is off by {_worst(_by_splu(walk), law):.1g}"
    work = "a reversible 500×500 grid: worst relative error"
    yield Result(work, _worst(chains.stationary(walk), law), detail, at_most=1e-10)


def solved(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, float]:
    chain, size = chains.Chain(matrix), matrix.shape[0]
    law, variance = chains.stationary(chain), chains.asymptotic_variance(chain, np.arange(size))
    return law, chains.hitting_time(chain, size - 1), variance


_QUEUE = """
from benchmarks.scale import large, race, solved
solved(large.queue(20_000, 0.3, 0.3))  # Loads the compiled loops.
matrix = large.queue({size}, 0.3, 0.3)
print(race(lambda: solved(matrix), repeats=1)[0].seconds)
"""


def _queues() -> Iterator[Result]:
    size, p = 10**6, 0.3
    long, short = large.queue(size, p, p), large.queue(size // 10, p, p)
    ours, tenth = race(lambda: solved(long), lambda: solved(short))
    law, times, variance = ours.answer
    at = np.arange(size - 1)
    error = max(
        _worst(law, np.full(size, 1 / size)),
        _worst(times[:-1], (size * (size - 1) - at * (at + 1)) / (2 * p)),
        abs(variance / ((size**4 - 1) / (60 * p) - (size**2 - 1) / 12) - 1),
    )
    work = "birth–death, 1e6 states; law, hitting time and σ²: worst relative error"
    yield Result(work, error, "against closed forms", at_most=1e-9)
    turns = [
        [float(in_new_process(_QUEUE.format(size=n))) for n in (size, size // 10)] for _ in range(5)
    ]
    fresh, fresh_tenth = (Timing(seconds, None) for seconds in np.min(turns, axis=0))
    yield slower("the same: time over 1e5 states, each in a new process", fresh, fresh_tenth, 12)
    # Here the small chain reuses pages that the large one had from the system, and pays for none.
    yield slower("the same, taking turns in one process", ours, tenth)
    peaks = peak_bytes(lambda: solved(long)), peak_bytes(lambda: solved(short))
    yield Result(
        "the same: memory over 1e5 states", peaks[0] / peaks[1], f"{peaks[0] >> 20} MB", 12
    )


_IMAGE = """
import json, time, chains, samplers
from benchmarks.harness import peak_megabytes
began = time.perf_counter()
kernel = samplers.gibbs(samplers.ising({shape}, 0.4), "{scan}")
variance = chains.asymptotic_variance(kernel, sum)
print(json.dumps([variance, time.perf_counter() - began, peak_megabytes()]))
"""


def _image(shape: tuple[int, int], scan: str, expected: float, most: float | None) -> Result:
    variance, seconds, peak = json.loads(in_new_process(_IMAGE.format(shape=shape, scan=scan)))
    agree(variance, expected, 1e-10)
    work = f"σ²(sum), {scan} Gibbs on {shape[0]}×{shape[1]}: peak MB of the process"
    return Result(work, peak, f"{variance:.11g} in {seconds:.3g} s", at_most=most)


def _images() -> Iterator[Result]:
    sweep = samplers.gibbs(samplers.ising((4, 4), 0.4))
    covariances = chains.autocovariance(sweep, sum, 200)
    yield _image((4, 4), "systematic", 2 * covariances.sum() - covariances[0], None)
    yield _image((4, 5), "random", 48689.301047, 500)
    yield _image((5, 5), "random", 105920.34336, 4000)
    operator = samplers.gibbs(samplers.ising((5, 5), 0.4), "random").chain().matrix
    ones, total = np.ones(2**25), np.ones(2**25)
    ours, peer = race(
        lambda: operator.matvec(ones), lambda: [np.add(ones, ones, out=total) for _ in range(25)]
    )
    agree(ours.answer[::1001], 1, 1e-14)
    yield slower("one product on 5×5: time over 25 `numpy.add` calls in place", ours, peer, 1)


def _heavy(x: int) -> int:
    sum(k * k for k in range(100_000))
    return (x + random.choice([-1, 0, 1])) % 256


def _workers() -> Result:
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, **options) as pair,
        LocalCluster(n_workers=1, **options) as single,
        Client(pair) as of_two,
        Client(single) as of_one,
    ):
        two, one = race(
            lambda: proofs.trace(_heavy, range(256), executor=of_two.get_executor()),
            lambda: proofs.trace(_heavy, range(256), executor=of_one.get_executor()),
            repeats=2,
        )
    agree(two.answer.matrix, one.answer.matrix, 0)
    return faster("tracing a heavy step on two Dask workers: speed over one", two, one, 1.6)


def results() -> Iterator[Result]:
    yield from _grids()
    yield from _queues()
    yield from _images()
    yield _workers()
