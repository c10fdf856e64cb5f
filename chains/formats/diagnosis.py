"""Why the rows of a file do not sum to one, and every option that it takes to mend them."""

import shlex
from collections.abc import Callable

import numpy as np

from chains._support.display import brief, some
from chains.accuracy import ROW_SLACK
from chains.typing import Array, State


def _near(sums: Array, total: float) -> bool:
    return bool(len(sums)) and bool(np.abs(sums / total - 1).max() < 0.03)


def are_laws(sums: Array) -> bool:
    """Whether these are the sums of probabilities or of percentages, perhaps rounded."""
    sums = sums[sums > 0]
    return _near(sums, 1) or _near(sums, 100)


def _are_one(sums: Array) -> bool:
    return bool((np.abs(sums[sums > 0] - 1) <= ROW_SLACK).all())


def _cure_for_empty_rows(states: list[State]) -> str:
    first, last = (shlex.quote(str(state)[:60]) for state in (states[0], states[-1]))
    return (
        f"There are no moves from {some(states)}. If such a state is never left, like a default, "
        f"pass --absorbing {first} (absorbing=[{brief(states[0])}]). To leave one out, like 'not "
        f"rated', pass --drop {last} --normalize (drop=[{brief(states[-1])}], normalize=True)."
    )


def cures(rows: Array, columns: Array, name: Callable[[int], State], normalize: bool) -> list[str]:
    """From the sums of the rows and of the columns. Python's form of an option is in brackets."""
    found, filled = [], rows[rows > 0]
    is_transposed = not are_laws(rows) or (_are_one(columns) and columns.all())
    if are_laws(columns) and is_transposed:
        total = 100 if columns.max() > 50 else 1
        sums, cure = f"{total}", "--transpose (transpose=True)"
        if not _are_one(columns) and not normalize:
            sums = f"about {total}"
            cure = "--transpose --normalize (transpose=True, normalize=True)"
        return [f'The columns sum to {sums}: if they are the "from" states, pass {cure}.']
    if np.isinf(rows).any():
        return ["The entries are too large to add; scale them down."]
    if len(empty := np.flatnonzero(rows == 0)[:7].tolist()):
        found.append(_cure_for_empty_rows(list(map(name, empty))))
    if not normalize and (not found or not _are_one(rows)):
        cause = "Check that row. If the entries are counts or weights,"
        if are_laws(filled):
            rounded = "If the entries were rounded,"
            cause = "The entries look like percentages:" if filled.max() > 50 else rounded
        found.append(f"{cause} pass --normalize (normalize=True) to divide each row by its sum.")
    return found
