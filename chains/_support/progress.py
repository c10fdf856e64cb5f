"""A progress bar that appears only on long work, and only where a person is watching."""

import sys
import time
from collections.abc import Iterator
from typing import Any, Self

# Seconds of work before a bar appears.
PATIENCE = 1.5


def _is_watched() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    def __init__(self, description: str, total: int | None, unit: str) -> None:
        self._options = {"desc": description, "total": total, "unit": unit}
        self._due = time.monotonic() + PATIENCE if _is_watched() else None
        self._done = 0
        self._bar: Any = None

    def advance(self, amount: int = 1) -> None:
        self._done += amount
        if self._bar is not None:
            self._bar.update(amount)
        elif self._due is not None and time.monotonic() >= self._due:
            from tqdm import tqdm

            self._bar = tqdm(initial=self._done, unit_scale=True, leave=False, **self._options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


def steps_shown(steps: int) -> Iterator[int]:
    """`range(steps)`, for a loop that takes a step of a chain each time."""
    with Progress("stepping", steps, "step") as progress:
        for step in range(steps):
            yield step
            progress.advance()
