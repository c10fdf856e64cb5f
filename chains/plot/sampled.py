"""Pictures of runs, beside the exact values where there are any.

Each takes a chain, which it simulates; a kernel that has no matrix, which it steps from `start`; or
the output of a run that was made elsewhere. Those that share an axes each get a colour, and their
`label` in the legend.
"""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from chains._support import options
from chains._support.display import brief
from chains._support.progress import steps_shown
from chains._support.schedule import generator
from chains.analysis import variance
from chains.analysis.equilibrium import stationary
from chains.arithmetic import arithmetics
from chains.chain import Chain, as_chain
from chains.coercion import arguments
from chains.errors import InvalidArgumentError
from chains.plot import canvas
from chains.simulation import simulate
from chains.typing import Array, ChainLike, Seed, Start, State, StateFunction

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _is_run(given: Any) -> bool:
    """A sequence of states. A square array, or a list of lists or dicts, is a matrix instead."""
    if isinstance(given, np.ndarray) and given.ndim > 1:
        return given.shape[0] != given.shape[1]
    if not isinstance(given, list):
        return getattr(given, "ndim", None) == 1
    if not given or isinstance(given[0], list | dict):
        return False
    return not isinstance(given[0], tuple | np.ndarray) or len(given[0]) != len(given)


def _is_step(given: Any) -> bool:
    return callable(given) and not hasattr(given, "chain") and not hasattr(given, "matvec")


def _stepped(step: Any, n: int, start: Any, rng: Seed) -> Array:
    if start is None:
        raise InvalidArgumentError("A kernel without a matrix needs start=.")
    states, source = [start], generator(rng)
    try:
        inspect.signature(step).bind(start, source)
    except TypeError:
        raise InvalidArgumentError(
            "The step must take a state and a generator. If it takes only a state, give "
            "lambda x, rng: step(x)."
        ) from None
    for _ in steps_shown(options.whole(n, "n", 1) - 1):
        states.append(step(copy.deepcopy(states[-1]), source))  # A step may work in place.
    return np.array(states)


def _along(run: Any, f: Any) -> Any:
    if f is not None and not callable(f):
        raise InvalidArgumentError("Without a chain, f must be a function of a state.")
    return run if f is None else [f(state) for state in run]


def _numbers(values: Any) -> Array:
    """The values along a run as floats, with a column for each coordinate if they have several."""
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InvalidArgumentError(
            f"The run is {brief(values)}. Give f=, a function that makes a number of each state."
        ) from None


def _function(chain: Chain, f: StateFunction | None) -> Array:
    """By default, the indicator of the likeliest state."""
    if f is None:
        return np.asarray(np.arange(len(chain)) == stationary(chain).argmax(), dtype=float)
    values = arguments.evaluate(f, chain.states)
    return arithmetics.of(values).floats(values)


def _levels(ax: Axes, states: Sequence[State]) -> tuple[Array, Sequence[State]]:
    """The height of each state, and the names up the axis. Those already there keep their place."""
    if not ax.lines or ax.get_ylabel() != "state" or len(states) > canvas.NAMED_TICKS:
        return np.arange(len(states)), states
    names = list(map(canvas.name, states))
    merged = list(dict.fromkeys([*(tick.get_text() for tick in ax.get_yticklabels()), *names]))
    return np.array(list(map(merged.index, names))), merged


def path(
    chain: ChainLike,
    n: int = 100,
    start: Start | None = None,
    *,
    f: StateFunction | None = None,
    rng: Seed = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a sample path (trace plot) of the states, or of `f` along it.

    Parameters
    ----------
    chain
        A chain-like, a kernel or a function `step(x, rng)` to run; or a run, to draw as it is. If
        a kernel has too many states for a matrix, give `kernel.step`.
    n
        How many states to simulate.
    start
        The initial state or distribution; by default the stationary distribution. A kernel without
        a matrix needs a state.
    f
        A function of state, to draw in place of the state.
    rng
        A seed or a generator.
    label
        The name in the legend.
    ax
        The matplotlib axes to draw on; by default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = path(gallery.four_states(), 60, start=1, rng=0)
    """
    states: Sequence[State] | None = None
    if _is_step(chain) or _is_run(chain):
        run = _stepped(chain, n, start, rng) if _is_step(chain) else chain
        values, meaning = _along(run, f), "value"
        try:
            heights = _numbers(values)
        except InvalidArgumentError:  # The states have names.
            names, heights = np.unique(list(map(str, values)), return_inverse=True)
            states = names.tolist()
    else:
        chain = as_chain(chain)
        heights, meaning = simulate(chain, n, start, indices=True, rng=rng), "f"
        if f is None:
            states = chain.states
        else:
            heights = _function(chain, f)[heights]
    ax = canvas.axes(ax, (7.0, 3.0))
    if states is not None:
        levels, states = _levels(ax, states)
        heights = levels[heights]
        meaning = "state" if canvas.name_ticks(ax.yaxis, states) else "state number"
    style = {"drawstyle": "steps-post", "linewidth": 1.4 if len(heights) <= 300 else 0.6}
    coordinates = heights.reshape(len(heights), -1).T
    for k, series in enumerate(coordinates):
        entry = canvas.legend_entry(label, f"coordinate {k}" if len(coordinates) > 1 else "", "")
        ax.plot(series, color=canvas.next_colour(ax), label=entry, **style)
    if label is not None:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    ax.margins(x=0.01)
    return canvas.name_axes(ax, "step", meaning)


def autocorrelation(
    chain: ChainLike,
    f: StateFunction | None = None,
    lags: int | None = None,
    *,
    values: Any = None,
    n: int = 20_000,
    start: Start | None = None,
    rng: Seed = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the exact autocorrelation function of `f`, with its estimate from a run.

    Parameters
    ----------
    chain
        A chain-like. Given a series, or a kernel without a matrix, only the estimate is drawn.
    f
        A function of state. For a chain, by default the indicator of the likeliest state.
    lags
        The largest lag. By default it follows the autocorrelation time, or is 50 with no matrix.
    values
        The values of `f` along a run of the chain, to estimate from; by default a fresh run is
        made.
    n
        The length of the fresh run.
    start
        The initial state or distribution; by default the stationary distribution. A kernel without
        a matrix needs a state.
    rng
        A seed or a generator.
    label
        The name in the legend.
    ax
        The matplotlib axes to draw on; by default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = autocorrelation(gallery.four_states(), {4: 1}, rng=0)
    """
    exact = None
    if _is_step(chain) or _is_run(chain):
        values = _along(_stepped(chain, n, start, rng) if _is_step(chain) else chain, f)
        count = min(50, len(values) - 1) if lags is None else options.whole(lags, "lags")
    else:
        chain = as_chain(chain).astype("float")
        function = _function(chain, f)
        time = variance.autocorrelation_time(chain, function)
        count = int(np.clip(2.5 * time, 10, 2000)) if lags is None else options.whole(lags, "lags")
        exact = variance.autocovariance(chain, function, count)
        if values is None:
            values = function[simulate(chain, n, start, indices=True, rng=rng)]
    series = _numbers(values)
    if series.ndim != 1 or len(series) <= count:
        raise InvalidArgumentError(
            f"Give one series of more than {count} values, not shape {series.shape}."
        )
    ax, centred = canvas.axes(ax), series - series.mean()
    colour = canvas.next_colour(ax)
    ax.axhline(0, color=canvas.PALE, zorder=0)
    if exact is not None:
        ax.plot(
            exact / exact[0], color=colour, linewidth=2, label=canvas.legend_entry(label, "exact")
        )
    if centred.any():
        shown = np.arange(0, count + 1, count // 60 + 1)
        found = np.array([centred[k:] @ centred[: len(centred) - k] for k in shown])
        entry = canvas.legend_entry(label, f"estimated from {len(series):,} steps")
        ax.plot(
            shown,
            found / found[0],
            "o",
            color=colour,
            markerfacecolor="white",
            markersize=4.5,
            label=entry,
        )
    canvas.whole_ticks(ax.xaxis)
    if exact is not None or centred.any():
        ax.legend(frameon=False)
    return canvas.name_axes(ax, "lag", "autocorrelation")


class _Means(NamedTuple):
    """The means of runs of `length` steps, and the mean and σ² of the normal curve."""

    values: Array
    length: int
    centre: float
    asymptotic_variance: float


def _simulated_means(
    chain: Chain, f: StateFunction | None, n: int, replicas: int, start: Start | None, rng: Seed
) -> _Means:
    function, n = _function(chain, f), options.whole(n, "n", 1)
    centre, limit = stationary(chain) @ function, variance.asymptotic_variance(chain, function)
    runs = simulate(chain, n, start, replicas=replicas, indices=True, rng=rng)
    return _Means(np.array([function[run].mean() for run in runs]), n, float(centre), float(limit))


def _bins(means: Array, spread: float) -> Array:
    """Means on a lattice get bins of a whole number of its steps, or the histogram grows teeth."""
    distinct = spread * np.unique((means / spread).round(8))
    step = np.diff(distinct).min(initial=spread)
    width = step * max(round(max(spread / 4, np.ptp(means) / 200) / step), 1)
    return np.arange(distinct[0] - step / 2, distinct[-1] + width, width)


def clt(
    chain: ChainLike,
    f: StateFunction | None = None,
    n: int = 1000,
    replicas: int = 2000,
    *,
    mean: float | None = None,
    asymptotic_variance: float | None = None,
    start: Start | None = None,
    rng: Seed = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the central limit theorem: a histogram of run means under the exact normal curve.

    Parameters
    ----------
    chain
        A chain-like, a kernel without a matrix, or an array with a run in each row.
    f
        The function of state that is averaged. For a chain, by default the indicator of the
        likeliest state.
    n
        The length of each run.
    replicas
        The number of runs.
    mean, asymptotic_variance
        Those of `f`. They give the curve where there is no matrix.
    start
        The initial state or distribution; by default the stationary distribution. A kernel without
        a matrix needs a state.
    rng
        A seed or a generator.
    label
        The name in the legend.
    ax
        The matplotlib axes to draw on; by default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = clt(gallery.four_states(), {4: 1}, n=200, replicas=200, rng=0)
    """
    may_be_runs = _is_step(chain) or isinstance(chain, np.ndarray | list)
    if may_be_runs and mean is not None and asymptotic_variance is not None:
        given: Any = chain
        if _is_step(chain):
            source, count = generator(rng), options.whole(replicas, "replicas", 1)
            given = [_stepped(chain, n, start, source) for _ in range(count)]
        runs = _numbers([_numbers(_along(run, f)) for run in given])
        if runs.ndim != 2:
            raise InvalidArgumentError("Give a row of numbers for each run, or f= to make them.")
        found = _Means(runs.mean(axis=1), runs.shape[1], mean, asymptotic_variance)
    elif _is_step(chain) or _is_run(chain):
        raise InvalidArgumentError("Without a chain, give mean= and asymptotic_variance=.")
    else:
        found = _simulated_means(as_chain(chain).astype("float"), f, n, replicas, start, rng)
    means, n, centre, limit = found
    if not limit > 0:
        raise InvalidArgumentError("σ² is zero, so the means have no normal curve to follow.")
    ax, spread = canvas.axes(ax), math.sqrt(limit / n)
    colour, grid = canvas.next_colour(ax), np.linspace(-4, 4, 200)
    style = {"color": colour, "alpha": 0.35, "edgecolor": "white"}
    runs_entry = canvas.legend_entry(label, f"{len(means):,} runs")
    ax.hist(means, _bins(means, spread), density=True, label=runs_entry, **style)
    curve = np.exp(-(grid**2) / 2) / (spread * math.sqrt(2 * math.pi))
    curve_entry = canvas.legend_entry(label, f"CLT, σ² = {limit:.4g}")
    ax.plot(centre + spread * grid, curve, color=colour, linewidth=2, label=curve_entry)
    ax.margins(y=0.08 + 0.12 * len(ax.lines))
    ax.locator_params(axis="x", nbins=6)
    ax.legend(frameon=False, loc="upper left", ncols=2)
    return canvas.name_axes(ax, f"mean of f over {n:,} steps", "density")
