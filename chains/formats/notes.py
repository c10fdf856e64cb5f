"""Notes on how a file was read."""

from collections.abc import Sequence

from chains._support.display import some
from chains._support.warning import warn


class Doubt(str):
    """A note on a choice that changes the answer if it is wrong. Python's users get a warning."""


def warn_of_doubts(notes: list[str]) -> None:
    for note in notes:
        if isinstance(note, Doubt):
            warn(str(note))


def on_lines(numbers: Sequence[int]) -> str:
    return f"on line {numbers[0]}" if len(numbers) == 1 else f"on lines {some(numbers)}"


def skipped_note(lines: Sequence[int]) -> list[str]:
    return [f"Skipped text outside the table, {on_lines(lines)}."] if lines else []


def argument(name: str) -> str:
    """An argument as the command and Python spell it.

    >>> argument("time_format")
    '--time-format (time_format=)'
    """
    return f"--{name.replace('_', '-')} ({name}=)"
