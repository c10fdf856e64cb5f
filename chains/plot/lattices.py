"""States of a lattice model, as small images."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from chains._support import options
from chains._support.display import brief
from chains.analysis.equilibrium import stationary
from chains.arithmetic import arithmetics
from chains.chain import as_chain
from chains.coercion import scalars
from chains.errors import InvalidArgumentError
from chains.plot import canvas
from chains.target import Target
from chains.typing import Array, ChainLike, Number, State

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.colors import Colormap, Normalize

_MOST_IMAGES, _IN_A_ROW = 100, 8
# The sites of an image with up to this many along a side are ruled apart.
_RULED_SITES = 16
# An image is 1 wide. These are the gap beside it, and the room for its caption.
_GAP, _CAPTION = 0.25, 0.35


def _likeliest(law: Target | ChainLike, count: int) -> dict[State, Number]:
    if isinstance(law, Target):
        states, masses = law.states, law.probabilities
    else:
        chain = as_chain(law)
        states, masses = chain.states, stationary(chain)
    order = np.argsort(-arithmetics.of(masses).floats(masses), kind="stable")[:count]
    return {states[k]: masses[k] for k in order.tolist() if masses[k] != 0}


def _images(states: object, shape: Sequence[int] | None) -> Array:
    """An array with an image in each row."""
    try:
        array = np.array(states)
    except ValueError:
        raise InvalidArgumentError(
            "The states differ in length; give those of one lattice."
        ) from None
    if array.ndim not in (1, 2, 3) or not array.size:
        raise InvalidArgumentError(
            f"states is {brief(states)}; give a tuple with a value for each site, an image, a list "
            "of either, a target or a chain."
        )
    is_listed = isinstance(states, list) and isinstance(states[0], tuple)
    if shape is None and (array.ndim == 3 or (array.ndim == 2 and not is_listed)):
        return array.reshape(-1, *array.shape[-2:])
    sites = array.shape[-1]
    sides = (math.isqrt(sites),) * 2 if shape is None else np.atleast_1d(shape).tolist()
    sides = [1, *(options.whole(side, "A side of shape", 1) for side in sides)]
    if len(sides) not in (2, 3) or math.prod(sides) not in (sites, math.prod(array.shape[-2:])):
        raise InvalidArgumentError(
            f"A state has {sites} sites, which do not make a grid of {tuple(sides[1:])}. Give "
            "shape=(rows, columns)."
        )
    return array.reshape(-1, *sides[-2:])


class _Shading(NamedTuple):
    """`levels` are the images as numbers to colour. `values` has those of a legend, if any."""

    levels: Array
    palette: Colormap | str
    norm: Normalize
    values: Array | None


def _shading(images: Array) -> _Shading:
    """A scale of grey for many or fractional values, black and white for two, and else colours."""
    from matplotlib import colors

    values, numbers = np.unique(images, return_inverse=True)
    is_numeric = images.dtype.kind in "biufO"
    if is_numeric and (len(values) > len(canvas.CURVE_COLOURS) or (values % 1).any()):
        levels = images.astype(float)
        norm = colors.Normalize(min(levels.min(), 0), max(levels.max(), 1))
        return _Shading(levels, "gray", norm, None)
    for pair in ([0, 1], [-1, 1]):  # All ones is white, though no other value is seen.
        if set(values.tolist()) <= set(pair):
            is_white = (images == 1).astype(int)
            return _Shading(is_white, "gray", colors.Normalize(0, 1), np.array(pair))
    palette = colors.ListedColormap(np.resize(canvas.CURVE_COLOURS, len(values)).tolist())
    norm = colors.Normalize(-0.5, len(values) - 0.5)
    return _Shading(numbers.reshape(images.shape), palette, norm, values)


def _write_captions(ax: Axes, captions: Iterable[object], places: Array) -> None:
    """Text, or probabilities, in a font that fits under the images."""
    from chains.plot import lettering

    labels = [
        lettering.of_text(canvas.name(caption, 24))
        if isinstance(caption, str) or not 0 <= scalars.real(caption, "A caption") <= 1
        else lettering.of_chance(caption)
        for caption in captions
    ]
    scale, widest = lettering.points_per_unit(ax), max(label.size.real for label in labels)
    size = min(canvas.font_size(), scale * (1 + _GAP) / (widest + 0.5), 0.7 * scale * _CAPTION)
    texts = [label.write(ax, place, size) for label, place in zip(labels, places, strict=True)]
    ax.add_artist(lettering.KeepInScale(texts, scale))


def _key(ax: Axes, mesh: QuadMesh, values: Array | None) -> None:
    """What each colour stands for."""
    from matplotlib.patches import Patch

    if values is None:
        ax.figure.colorbar(mesh, ax=ax, shrink=0.8)
        return
    patches = [
        Patch(facecolor=mesh.to_rgba(k), edgecolor=canvas.GREY, label=canvas.as_text(value))
        for k, value in enumerate(values.tolist())
    ]
    ax.legend(
        handles=patches, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), handlelength=0.8
    )


def lattice(
    states: Sequence[object] | Mapping[State, object] | Array | Target | ChainLike,
    shape: Sequence[int] | None = None,
    *,
    count: int = 8,
    ax: Axes | None = None,
) -> Axes:
    """Draw states of a lattice model as images, side by side. Of two values, 1 is white.

    Parameters
    ----------
    states
        One state, as a tuple or an image; a list of them, or the rows of a run; a dict from state
        to caption; or a target, a kernel or a `Chain`, whose likeliest states are shown with their
        probabilities. Values that are not whole, such as marginals, are shades of grey.
    shape
        `(rows, columns)`. By default that of the model or the image, or else a square.
        The rows of a run need it, since an array with two axes is one image.
    count
        How many of the likeliest states.
    ax
        By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = lattice((1, 1, 0, 1, 0, 0, 1, 1, 1))
    >>> ax = lattice(samplers.ising((2, 3), 0.4), count=4)
    """
    if not isinstance(states, list | tuple | Mapping | np.ndarray):
        model = getattr(states, "target", states)
        if shape is None and isinstance(model, Target):
            shape = getattr(model, "shape", None)
        states = _likeliest(states, options.whole(count, "count", 1))
    captions = list(states.values()) if isinstance(states, Mapping) else []
    images = _images(list(states) if isinstance(states, Mapping) else states, shape)
    if len(images) > _MOST_IMAGES:
        raise InvalidArgumentError(
            f"{len(images):,} states are too many to draw; give up to {_MOST_IMAGES}."
        )
    shading = _shading(images)
    across, (rows, columns) = min(len(images), _IN_A_ROW), images.shape[1:]
    height, down = rows / columns, math.ceil(len(images) / across)
    # From the corner of one image to that of the next, across and down.
    pitch = complex(1 + _GAP, height + (_CAPTION if captions else _GAP))
    inches = min(3.2, 7.5 / across) / max(height, 1)
    ax = canvas.axes(ax, (inches * across * pitch.real + 1, inches * down * pitch.imag + 0.4))
    row, column = np.divmod(np.arange(len(images)), across)
    corners = column * pitch.real + 1j * row * pitch.imag
    style: dict[str, object] = {"cmap": shading.palette, "norm": shading.norm}
    if max(rows, columns) <= _RULED_SITES:
        style |= {"edgecolors": canvas.GREY, "linewidth": 0.5}
    xs, ys = np.linspace(0, 1, columns + 1), np.linspace(0, height, rows + 1)
    for image, corner in zip(shading.levels, corners, strict=True):
        mesh = ax.pcolormesh(corner.real + xs, corner.imag + ys, image, **style)
    right, bottom = across * pitch.real - _GAP + 0.05, down * pitch.imag
    ax.set(xlim=(-0.05, right), ylim=(bottom, -0.05), aspect="equal")
    ax.set_axis_off()
    _key(ax, mesh, shading.values)
    if captions:
        _write_captions(ax, captions, corners + complex(0.5, height + _CAPTION / 2.5))
    return ax
