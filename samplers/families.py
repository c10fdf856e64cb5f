"""The commonest proposals, without the checks that make SciPy's methods several times as slow."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from chains.typing import Array


def _student(z: Array, df: float) -> Array:
    peak = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df * math.pi) / 2
    return np.asarray(peak - (df + 1) / 2 * np.log1p(z * z / df))


class _Standard(NamedTuple):
    """A law with `loc=0` and `scale=1`. Both functions also take its shape parameters."""

    draw: Callable[..., Array]
    log_density: Callable[..., Array]


# By their names in `scipy.stats`.
_STANDARD = {
    "norm": _Standard(
        lambda rng, size: rng.standard_normal(size),
        lambda z: -0.5 * z * z - math.log(2 * math.pi) / 2,
    ),
    "cauchy": _Standard(
        lambda rng, size: np.tan(np.pi * (rng.random(size) - 0.5)),
        lambda z: -math.log(math.pi) - np.log1p(z * z),
    ),
    "t": _Standard(lambda rng, size, df: rng.standard_t(df, size), _student),
    "expon": _Standard(lambda rng, size: rng.standard_exponential(size), np.negative),
    "laplace": _Standard(
        lambda rng, size: rng.laplace(size=size), lambda z: -np.abs(z) - math.log(2)
    ),
}


class Family(NamedTuple):
    name: str
    loc: Array
    scale: Array
    shapes: dict[str, float]

    def draws(self, size: tuple[int, ...], rng: np.random.Generator) -> tuple[Array, Array]:
        """An array of draws, and the log density of each coordinate."""
        draw, log_density = _STANDARD[self.name]
        points = draw(rng, size, **self.shapes)
        logs = log_density(points, **self.shapes)
        if (self.scale != 1).any():
            logs -= np.log(self.scale)
            points *= self.scale
        if self.loc.any():
            points += self.loc
        return points, logs


def family_of(frozen: Any) -> Family | None:
    kind: Any = getattr(frozen, "dist", None)
    if not type(kind).__module__.startswith("scipy") or kind.name not in _STANDARD:
        return None
    names = ["df", "loc", "scale"] if kind.name == "t" else ["loc", "scale"]
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    loc, scale = np.array(given.pop("loc", 0)), np.array(given.pop("scale", 1))
    # Outside this range, the square in Student's density overflows or its constant cancels.
    if any(np.ndim(df) or not 0.5 <= df <= 1000 for df in given.values()) or not scale.all():
        return None
    return Family(kind.name, loc, scale, given)
