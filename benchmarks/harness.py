"""Timing, and the line that each goal prints."""

import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Timing:
    seconds: float
    answer: Any


@dataclass(frozen=True)
class Result:
    """`goal` is `None` for a figure that is only recorded."""

    work: str
    figure: float
    detail: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        low = self.at_least is None or self.figure >= self.at_least
        return low and (self.at_most is None or self.figure <= self.at_most)

    def __str__(self) -> str:
        goal = f"≤ {self.at_most:,g}" if self.at_most is not None else ""
        goal = f"≥ {self.at_least:,g}" if self.at_least is not None else goal
        verdict = "" if self.met else " MISSED"
        figure = f"{self.figure:,.0f}" if self.figure >= 1000 else f"{self.figure:.3g}"
        return f"| {self.work} | {figure} | {goal}{verdict} | {self.detail} |"


def race(*works: Callable[[], Any], repeats: int = 5) -> list[Timing]:
    """The best time of each work. They take turns, so that a busy machine slows all alike."""
    best = [Timing(np.inf, None)] * len(works)
    for _ in range(repeats):
        for k, work in enumerate(works):
            began = time.perf_counter()
            answer = work()
            best[k] = Timing(min(best[k].seconds, time.perf_counter() - began), answer)
    return best


def slower(work: str, ours: Timing, peer: Timing, at_most: float | None = None) -> Result:
    """Our time as a multiple of the peer's."""
    detail = f"{ours.seconds:.3g} s against {peer.seconds:.3g} s"
    return Result(work, ours.seconds / peer.seconds, detail, at_most=at_most)


def faster(work: str, ours: Timing, peer: Timing, at_least: float | None = None) -> Result:
    """The peer's time as a multiple of ours."""
    detail = f"{ours.seconds:.3g} s against {peer.seconds:.3g} s"
    return Result(work, peer.seconds / ours.seconds, detail, at_least=at_least)


def agree(ours: Any, theirs: Any, rtol: float) -> None:
    np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=rtol)


def peak_bytes(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peak_megabytes() -> int:
    """The most memory that this process has held. Only Linux keeps this figure."""
    status = Path("/proc/self/status").read_text(encoding="ascii").splitlines()
    kilobytes = next(line.split()[1] for line in status if line.startswith("VmHWM"))
    return round(int(kilobytes) * 1024 / 1e6)


def in_new_process(code: str) -> str:
    # An installed package has its bytecode cached, so this checkout may cache its own.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
