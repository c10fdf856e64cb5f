"""σ² against a parameter, for several kernels."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from chains._support.display import brief
from chains.analysis.candidates import naming
from chains.analysis.comparison import compare
from chains.coercion import scalars
from chains.errors import InvalidArgumentError
from chains.plot import canvas
from chains.typing import ChainLike, Number, StateFunction

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Curves that coincide, or that share a colour, still differ in their markers.
_MARKERS = "osD^vPX<>"
# Past this ratio between the largest and the least value, the axis is logarithmic.
_WIDE_RANGE = 20


def _costs_at(value: Number, cost: Mapping[Any, Any] | None) -> Mapping[Any, Number] | None:
    if not isinstance(cost, Mapping):
        return cost
    return {name: each(value) if callable(each) else each for name, each in cost.items()}


def variances(
    kernels: Mapping[Any, Callable[[Any], ChainLike]],
    values: Iterable[Number],
    f: StateFunction,
    cost: Mapping[Any, Number | Callable[[Any], Number]] | None = None,
    *,
    parameter: str = "parameter",
    ax: Axes | None = None,
) -> Axes:
    """Plot the exact asymptotic variance of `f` against a parameter, with a curve for each kernel.

    Parameters
    ----------
    kernels
        By name, functions from a value of the parameter to a kernel or a chain. At each value
        they must share one stationary distribution, as in `compare`.
    values
        The values of the parameter.
    f
        A function of state.
    cost
        The cost of one step of each kernel, by name: a number, or a function of the parameter.
        With it the curves are σ² × cost.
    parameter
        The label of the horizontal axis.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        With a line for each kernel, in order.

    Examples
    --------
    >>> ax = variances({"flip": lambda p: gallery.two_state(p, p)}, [0.1, 0.3, 0.5], [0, 1])
    """
    if not isinstance(kernels, Mapping) or not all(
        callable(make) and not hasattr(make, "chain") for make in kernels.values()
    ):
        raise InvalidArgumentError(
            "kernels must be a dict from a name to a function that makes the kernel for a value "
            "of the parameter, such as {'gibbs': lambda c: gibbs(ising((3, 3), c))}."
        )
    given = list(values) if isinstance(values, Iterable) else []
    if not given:
        raise InvalidArgumentError(
            f"values is {brief(values)}; give a list of one or more numbers."
        )
    places = np.array([scalars.real(value, "A value of the parameter") for value in given])
    heights = np.empty((len(given), len(kernels)))
    for k, value in enumerate(given):
        with naming(f"At {brief(value)}"):
            made = {name: make(value) for name, make in kernels.items()}
            table = compare(made, {"f": f}, _costs_at(value, cost), gaps=False)
            heights[k] = [scalars.real(row.variance_times_cost, "σ²") for row in table.values()]
    ax, order = canvas.axes(ax, (7.4, 4.2)), np.argsort(places)
    for name, curve in zip(kernels, heights[order].T, strict=True):
        marker = _MARKERS[len(ax.lines) % len(_MARKERS)] if len(given) <= 30 else None
        style = {"color": canvas.next_colour(ax), "marker": marker, "markersize": 4}
        ax.plot(places[order], curve, label=canvas.as_text(name), **style)
    if heights.max() > _WIDE_RANGE * heights.min() > 0:
        ax.set_yscale("log")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return canvas.name_axes(ax, canvas.as_text(parameter), "σ²" if cost is None else "σ² × cost")
