"""Gibbs sampling on real vectors, from a sampler of each conditional law."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from chains import InvalidArgumentError
from chains._support.display import brief
from chains._support.schedule import generator
from chains.typing import Array, Number, Seed
from samplers.general.base import Point, RealKernel
from samplers.kernel import Kernel
from samplers.kernels.scans import Scan, checked_blocks
from samplers.messages import shown

Conditional = Callable[[Array, np.random.Generator], ArrayLike]
# One coordinate, or several that are drawn together.
Block = int | Iterable[int]


class ConditionalDraws(RealKernel):
    def __init__(
        self, conditionals: list[Conditional], scan: Scan, blocks: Iterable[Block] | None
    ) -> None:
        self._conditionals, self._scan = conditionals, scan
        self._has_blocks = blocks is not None
        given = range(scan.count) if blocks is None else blocks
        # The number of coordinates is not known before a start is given.
        self._blocks = [np.array(block) for block in checked_blocks(given, 2**31)]
        if len(self._blocks) != len(conditionals):
            raise InvalidArgumentError(
                f"There are {len(conditionals)} conditionals for {len(self._blocks)} blocks."
            )

    def require_shape(self, shape: tuple[int, ...]) -> None:
        size = max(block.max() for block in self._blocks) + 1
        if len(shape) != 1 or shape[0] < size or (not self._has_blocks and shape[0] > size):
            raise InvalidArgumentError(
                f"The start has shape {shape}, and the conditionals draw {size} coordinates. "
                "Say which ones each draws with blocks=."
            )

    def _draw(self, k: int, x: Array, rng: np.random.Generator) -> Array:
        found, size = self._conditionals[k](x, rng), len(self._blocks[k])
        values = np.asarray(found)
        if values.dtype.kind not in "fiub" or values.size != size or not np.isfinite(values).all():
            wanted = "1 finite number" if size == 1 else f"{size} finite numbers"
            raise InvalidArgumentError(
                f"Conditional {k} gave {brief(found)} at {shown(x)}. It must give the new values "
                f"of its own block: {wanted}."
            )
        return values.ravel()

    def states(self, x: Point, rng: np.random.Generator, ahead: int) -> Iterator[Point]:
        state = np.array(x, dtype=float)
        seen = state.view()
        seen.flags.writeable = False
        while True:
            for k in self._scan.order(rng):
                state[self._blocks[k]] = self._draw(k, seen, rng)
            yield state.copy()


def _takes_two(function: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind(0, 0)
    except TypeError:
        return False
    except ValueError:  # It is compiled, and does not say.
        pass
    return True


def gibbs(
    conditionals: Iterable[Conditional],
    scan: str = "systematic",
    *,
    blocks: Iterable[Block] | None = None,
    weights: Sequence[Number] | None = None,
) -> Kernel:
    """The Gibbs sampler on real vectors, from functions that draw from the full conditionals.

    Parameters
    ----------
    conditionals
        Coordinate `i` is redrawn as `conditionals[i](x, rng)`.
    scan, weights
        The order of the updates, as for `samplers.gibbs`.
    blocks
        If given, `conditionals[i]` redraws the coordinates `blocks[i]`.

    Returns
    -------
    Kernel
        It does not know the joint distribution, so its `target` is `None`, and it combines with any
        other kernel on real vectors.

    Examples
    --------
    >>> draws = [lambda x, rng, i=i: rng.normal(0.6 * x[1 - i], 0.8) for i in (0, 1)]
    >>> path = samplers.run(gibbs(draws), 20_000, start=[0, 0], rng=0)
    >>> round(samplers.estimate(path[:, 0] * path[:, 1]).mean, 1)
    0.6

    References
    ----------
    Gelfand and Smith, "Sampling-based approaches to calculating marginal densities", 1990.
    """
    listed = list(conditionals) if isinstance(conditionals, Iterable) else []
    if not listed or not all(map(_takes_two, listed)):
        raise InvalidArgumentError("conditionals must be a list of functions of (x, rng).")
    return ConditionalDraws(listed, Scan(scan, len(listed), weights), blocks)


def truncated_normal(
    mean: ArrayLike,
    sd: ArrayLike = 1.0,
    low: ArrayLike = -np.inf,
    high: ArrayLike = np.inf,
    rng: Seed = None,
) -> float | Array:
    """A draw from the normal distribution truncated to `[low, high]`.

    It is SciPy's `truncnorm`, which is accurate far into the tails, but with the ends in the units
    of the draw, not in standard deviations.

    Parameters
    ----------
    mean, sd
        The mean and the standard deviation before truncation.
    low, high
        The ends, which may be infinite.
    rng
        A seed or a generator.

    Returns
    -------
    float or array
        A draw for each entry of the broadcast arguments.

    Examples
    --------
    >>> 40 < truncated_normal(0, 1, low=40, rng=0) < 40.5
    True
    """
    from scipy.stats import truncnorm

    mean, sd, low, high = (np.asarray(given, dtype=float) for given in (mean, sd, low, high))
    if not (np.isfinite(mean + sd) & (sd > 0) & (low < high)).all():
        raise InvalidArgumentError("A truncated normal needs a finite mean, sd > 0 and low < high.")
    ends = (low - mean) / sd, (high - mean) / sd
    found = np.clip(truncnorm.rvs(*ends, mean, sd, random_state=generator(rng)), low, high)
    return found if found.ndim else float(found)
