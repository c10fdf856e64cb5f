"""Reading and fitting, and how they grow from a tenth of the size."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import chains
from benchmarks.harness import Result, agree, peak_bytes, race, slower


def _growth(name: str, large: Callable[[], Any], small: Callable[[], Any]) -> Iterator[Result]:
    yield slower(f"{name}: time over a tenth of the size", *race(large, small), 14)
    peaks = peak_bytes(large), peak_bytes(small)
    yield Result(
        f"{name}: memory over a tenth of the size", peaks[0] / peaks[1], f"{peaks[0] >> 20} MB", 12
    )


def _model(folder: str, states: int) -> Path:
    rng, path = np.random.default_rng(0), Path(folder) / f"{states}.tra"
    rows, values = np.arange(states).repeat(5), rng.dirichlet(np.ones(5), states).ravel()
    columns = (rows + np.tile([1, 7, 50, 333, 1234], states)) % states
    path.write_text(
        f"{states} {len(rows)}\n" + "".join(map("{} {} {}\n".format, rows, columns, values))
    )
    return path


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        large, small = _model(folder, 200_000), _model(folder, 20_000)
        ours, peer = race(lambda: chains.read(large), lambda: np.loadtxt(large, skiprows=1))
        rows, columns = peer.answer[:, :2].astype(int).T
        agree(ours.answer.matrix[rows, columns], peer.answer[:, 2], 0)
        yield slower("a `.tra` of 1e6 transitions: time over `numpy.loadtxt`", ours, peer, 3)
        yield from _growth("the same", lambda: chains.read(large), lambda: chains.read(small))
    path = np.random.default_rng(0).integers(10, size=10**7)
    ours, peer = race(lambda: chains.fit(path), lambda: np.bincount(path[:-1] * 10 + path[1:]))
    agree(ours.answer.counts.ravel(), peer.answer, 0)
    yield slower("fitting 1e7 observations: time over `numpy.bincount`", ours, peer, 3)
    yield from _growth("the same", lambda: chains.fit(path), lambda: chains.fit(path[: 10**6]))
