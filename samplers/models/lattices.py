"""Models on a grid. A state is the flat, row-major tuple of the values at the sites."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from chains import InvalidArgumentError, Product
from chains._support import options
from chains._support.frozen import cached_array
from chains.extend import arithmetics, names, scalars
from chains.typing import Array, Indices, Number
from samplers.models.factors import FactorModel, Factors, summed

_SPINS = np.array([-1, 1])


class Lattice(FactorModel):
    """`magnetisation` and `energy` are arrays in state order, which suits millions of states."""

    def __init__(
        self, shape: tuple[int, ...], values: Iterable[int], groups: list[Factors]
    ) -> None:
        super().__init__(Product([tuple(values)] * math.prod(shape)), groups)
        self.shape = shape

    @cached_array
    def magnetisation(self) -> Array:
        """The sum of the values at all sites."""
        sites = np.arange(len(self.space.shape))[:, None]
        return summed(self.space, [Factors(sites, np.array([self.space.domains[0]], dtype=float))])

    @property
    def energy(self) -> Array:
        """Minus the log weight."""
        return -self.table


def _checked_shape(shape: int | Sequence[int]) -> tuple[int, ...]:
    sides = shape if isinstance(shape, tuple | list) and shape else (shape,)
    return tuple(options.whole(side, "A side of the grid", 1) for side in sides)


def _wrapped_axes(periodic: bool | Sequence[bool], axes: int) -> list[bool]:
    if not isinstance(periodic, list | tuple) and np.ndim(periodic) == 0:
        return [options.flag(periodic, "periodic")] * axes
    given = list(names.by_number(periodic))
    if len(given) != axes:
        raise InvalidArgumentError(
            f"periodic has {len(given)} flags, and the grid has {axes} axes. Give one flag for "
            "each axis, or one for all."
        )
    return [options.flag(flag, f"periodic[{axis}]") for axis, flag in enumerate(given)]


def _bonds(shape: tuple[int, ...], periodic: bool | Sequence[bool]) -> Indices:
    """Each pair of neighbours once; so a side of 2 is the same with or without wrapping."""
    sites, pairs = np.arange(math.prod(shape)).reshape(shape), []
    for axis, wraps in enumerate(_wrapped_axes(periodic, len(shape))):
        with_next = np.stack([sites, np.roll(sites, -1, axis)], axis=-1)
        count = shape[axis] if wraps and shape[axis] > 2 else shape[axis] - 1
        pairs.append(with_next.take(range(count), axis).reshape(-1, 2))
    return np.concatenate(pairs)


def _strengths(coupling: Number, others: Any, name: str) -> Array:
    """The coupling and then the others: floats, unless one is given in sympy."""
    given = np.ravel(others if isinstance(others, np.ndarray) else np.array(others, dtype=object))
    values = [coupling, *given.tolist()]
    found = scalars.collect(values, lambda k: name if k else "coupling")
    if found.dtype == object and any(map(scalars.is_sympy, values)):
        return arithmetics.named("symbolic").array(found)
    floats = arithmetics.of(found).floats(found)
    if not np.isfinite(floats).all():
        k = np.isfinite(floats).argmin()
        raise InvalidArgumentError(
            f"{name if k else 'coupling'} is {floats[k]}; it must be finite."
        )
    return floats


def _alignment(
    shape: tuple[int, ...], coupling: Number, periodic: bool | Sequence[bool]
) -> Factors:
    return Factors(_bonds(shape, periodic), np.outer(_SPINS, _SPINS)[None] * np.array(coupling))


def ising(
    shape: int | Sequence[int],
    coupling: Number,
    field: Any = 0,
    *,
    periodic: bool | Sequence[bool] = False,
) -> Lattice:
    """The Ising model: spins ±1 on a grid.

    The weight is `exp(coupling·Σ sᵢsⱼ + Σ fieldᵢ·sᵢ)`, with the first sum over neighbouring pairs.

    Parameters
    ----------
    shape
        The length of each axis of the grid.
    coupling
        The strength of the interaction between neighbours.
    field
        The external field: one number, or one for each site.
    periodic
        Whether the grid wraps round: one flag, or one for each axis.

    Returns
    -------
    Target
        A state is the tuple of the spins, row by row.

    Examples
    --------
    >>> round(math.exp(ising((3, 3), coupling=0.4).log_normalizer), 6)
    1433.182493
    """
    shape = _checked_shape(shape)
    size = math.prod(shape)
    given = np.asarray(field, dtype=object).shape
    if given not in ((), shape, (size,)):
        raise InvalidArgumentError(f"field has shape {given}, and the grid {shape}.")
    strengths = _strengths(coupling, names.by_number(field), "field")
    groups = [_alignment(shape, strengths[0], periodic)]
    if (strengths[1:] != 0).any():
        groups.append(Factors(np.arange(size)[:, None], strengths[1:, None] * _SPINS))
    return Lattice(shape, (-1, 1), groups)


def potts(
    shape: int | Sequence[int],
    colours: int,
    coupling: Number,
    *,
    field: Sequence[Number] | Array | None = None,
    periodic: bool | Sequence[bool] = False,
) -> Lattice:
    """The Potts model: colours on a grid, with weight `exp(coupling · equal neighbouring pairs)`.

    Parameters
    ----------
    shape
        The length of each axis of the grid.
    colours
        How many colours there are. They are `0..colours-1`.
    coupling
        The strength of the interaction between neighbours.
    field
        Adds a log weight for each colour, or for each site and colour.
    periodic
        Whether the grid wraps round: one flag, or one for each axis.

    Returns
    -------
    Target
        A state is the tuple of the colours, row by row.

    Examples
    --------
    >>> potts((1, 2), 3, math.log(2)).expectation(lambda x: x[0] == x[1])
    0.5
    """
    shape, colours = _checked_shape(shape), options.whole(colours, "colours", 1)
    size = math.prod(shape)
    given = None if field is None else np.asarray(field, dtype=object).shape
    if given not in (None, (colours,), (size, colours), (*shape, colours)):
        raise InvalidArgumentError(
            f"field has shape {given}. Give {colours} log weights, one for each colour, "
            "or as many for each site."
        )
    strengths = _strengths(coupling, [] if field is None else names.by_number(field), "field")
    groups = [Factors(_bonds(shape, periodic), np.eye(colours, dtype=int)[None] * strengths[:1])]
    if field is not None:
        groups.append(Factors(np.arange(size)[:, None], strengths[1:].reshape(-1, colours)))
    return Lattice(shape, range(colours), groups)


def segmentation(image: Any, coupling: Number, noise: Number) -> Lattice:
    """Image segmentation: the posterior of a noisy two-label image under the Ising prior.

    Parameters
    ----------
    image
        The noisy copy. Its labels are ±1, or 0 and 1.
    coupling
        The strength of the interaction between neighbours.
    noise
        The probability with which each pixel was flipped.

    Returns
    -------
    Target
        The states use the image's labels, so the image itself is a start.

    Examples
    --------
    >>> round(segmentation([[1]], coupling=0.4, noise=0.1).expectation({(1,): 1}), 12)
    0.9

    References
    ----------
    Geman and Geman, "Stochastic relaxation, Gibbs distributions, and the Bayesian restoration of
    images", 1984.
    """
    pixels = options.rectangular(image, "image")
    labels = (0, 1) if pixels.dtype == bool or (pixels == 0).any() else (-1, 1)
    if not pixels.size or not pixels.ndim or not np.isin(pixels, labels).all():
        raise InvalidArgumentError(
            "image must be an array of −1 and 1, or of 0 and 1. Threshold a grey image first."
        )
    coupling, noise = _strengths(coupling, noise, "noise")
    if not getattr(noise, "free_symbols", None):
        scalars.real(noise, "noise", 0, 1)
    chances = np.array([noise, 1 - noise])
    logs = arithmetics.of(chances).log(chances)
    seen = Factors(
        np.arange(pixels.size)[:, None], np.where(pixels.reshape(-1, 1) == 1, logs, logs[::-1])
    )
    return Lattice(pixels.shape, labels, [_alignment(pixels.shape, coupling, False), seen])
