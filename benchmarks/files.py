"""Reading and fitting, and how they grow from a tenth of the size."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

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


def _log(folder: str, rows: int, format: str, unit: str) -> Path:
    """A hundred records for each id, shuffled. `unit` is that of the times, which are uneven."""
    rng, path = np.random.default_rng(0), Path(folder) / f"{rows}{unit}.csv"
    offsets = rng.integers(1, 30 if unit == "D" else 10**5, (rows // 100, 100)).cumsum(axis=1)
    dates = pd.Timestamp("2015-01-01") + pd.to_timedelta(offsets.ravel(), unit)
    states = rng.choice(["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D"], rows)
    frame = pd.DataFrame({"id": np.arange(rows) // 100, "date": dates, "state": states})
    frame.sample(frac=1, random_state=0).to_csv(path, index=False, date_format=format)
    return path


def _counts_by_pandas(path: Path, format: str) -> Any:
    frame = pd.read_csv(path, parse_dates=["date"], date_format=format).sort_values(["id", "date"])
    frame["next"] = frame.groupby("id")["state"].shift(-1)
    return frame.groupby(["state", "next"]).size().unstack()


def _fitting_a_log(path: Path, format: str, what: str) -> Result:
    ours, peer = race(lambda: chains.fit(path), lambda: _counts_by_pandas(path, format), repeats=3)
    agree(ours.answer.counts, peer.answer, 0)
    return slower(f"a CSV log of 1e6 rows, {what}: time over pandas", ours, peer, 5)


def _logs(folder: str) -> Iterator[Result]:
    large, small = (_log(folder, rows, "%Y-%m-%d", "D") for rows in (10**6, 10**5))
    yield _fitting_a_log(large, "%Y-%m-%d", "with ids and dates")
    yield from _growth("the same", lambda: chains.fit(large), lambda: chains.fit(small))
    for format, what in (("%Y-%m-%d %H:%M:%S", "ISO"), ("%d/%m/%Y %H:%M:%S", "day-first")):
        yield _fitting_a_log(_log(folder, 10**6, format, "s"), format, f"with {what} timestamps")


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
    with tempfile.TemporaryDirectory() as folder:
        yield from _logs(folder)
