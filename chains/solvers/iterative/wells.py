"""Finding a state at the bottom of each deep well, by products alone.

A well is a metastable set, and its bottom is the state with most quasi-stationary mass. This search
is a heuristic: a poor choice of states makes `deep_wells` slow or makes it refuse, but never wrong.

The chain is killed on the states found so far. A rough solve gives the mean lifetime from each
state. Mass that starts where the lifetime is longest piles up at the bottom of a well. That well
is deep if the lifetime is far more than the time between two visits to its bottom.
"""

import numpy as np

from chains.errors import PrecisionError
from chains.solvers.iterative import krylov
from chains.solvers.iterative.jumps import Jumps
from chains.typing import Array, Indices, Mask

_MOST_WELLS = 300
# The steps in which mass piles up, and the visits to its bottom that make a well deep.
_STEPS, _VISITS = 60, 30
# A state that gathers this share of the mass is the bottom of a well of its own.
_SHARE = 0.03


def piled_up(jumps: Jumps, start: Mask, alive: Mask) -> Array:
    """The law after some lazy steps from `start`, given that the chain has stayed in `alive`."""
    mass = start / start.sum()
    for _ in range(_STEPS):
        mass = (mass + 3 * jumps.backward(mass)) * alive
        mass /= mass.sum()
    return np.asarray(mass)


def _lifetimes(jumps: Jumps, alive: Mask) -> Array:
    """Roughly; and cut off at a length that only a deep well gives, so that the solve converges."""
    decay = 0.1 / (_VISITS * jumps.size)

    def matvec(times: Array) -> Array:
        return np.asarray((1 + decay) * times - alive * jumps.forward(alive * times))

    return krylov.solve(matvec, alive.astype(float), jumps.symmetrising_weights(), 0.1)


def bottoms(jumps: Jumps) -> Indices:
    """States on which to kill the chain so that no deep well is left."""
    alive = np.ones(jumps.size, dtype=bool)
    while alive.any():
        times = _lifetimes(jumps, alive)
        if not times.max() > _VISITS:
            break
        mass = piled_up(jumps, alive & (times > times.max() / 2), alive)
        if times.max() * mass.max() < _VISITS:
            break
        alive[mass.argmax()] = False
        alive[mass > _SHARE] = False
        if jumps.size - alive.sum() > _MOST_WELLS:
            raise PrecisionError(
                f"This chain has over {_MOST_WELLS} deep wells, too many to solve for one by one, "
                "and it is too large to eliminate. Lump it, or analyse a smaller instance."
            )
    return np.flatnonzero(~alive)
