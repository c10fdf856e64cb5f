"""Pictures of runs, beside the exact values where there are any.

Each takes a chain, which it simulates; a kernel that has no matrix, which it steps from `start`; or
the output of a run that was made elsewhere.
"""

import math
from typing import Any

import numpy as np

from chains._support import options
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
from chains.typing import Array, Seed, Start, StateFunction


def _is_run(given: Any) -> bool:
    """Anything but a square table of numbers."""
    if not isinstance(given, np.ndarray | list) or (
        isinstance(given, list) and isinstance(given[0], dict)
    ):
        return False
    return np.ndim(given) == 1 or (
        isinstance(given, np.ndarray) and given.shape[0] != given.shape[1]
    )


def _is_step(given: Any) -> bool:
    return callable(given) and not hasattr(given, "chain") and not hasattr(given, "matvec")


def _has_no_matrix(given: Any) -> bool:
    return _is_step(given) or isinstance(given, np.ndarray | list)


def _stepped(step: Any, n: int, start: Any, rng: Seed) -> Array:
    if start is None:
        raise InvalidArgumentError("A kernel without a matrix needs start=.")
    states, source = [start], generator(rng)
    for _ in steps_shown(options.whole(n, "n", 1) - 1):
        states.append(step(states[-1], source))
    return np.array(states)


def _along(run: Any, f: Any) -> Array:
    if f is not None and not callable(f):
        raise InvalidArgumentError("Without a chain, f must be a function of a state.")
    return np.asarray(run if f is None else [f(state) for state in run])


def _function(chain: Chain, f: StateFunction | None) -> Array:
    """By default, the indicator of the likeliest state."""
    if f is None:
        return np.asarray(np.arange(len(chain)) == stationary(chain).argmax(), dtype=float)
    values = arguments.evaluate(f, chain.states)
    return arithmetics.of(values).floats(values)


def path(
    chain: Any,
    n: int = 100,
    start: Start | None = None,
    *,
    f: StateFunction | None = None,
    rng: Seed = None,
    ax: Any = None,
) -> Any:
    """A sample path of `n` states, or of `f` along it. Given a run in place of a chain, draws that.

    >>> ax = path(gallery.four_states(), 60, start=1, rng=0)
    """
    states = None
    if _is_step(chain) or _is_run(chain):
        run = _stepped(chain, n, start, rng) if _is_step(chain) else chain
        heights, label = _along(run, f), "value"
        if heights.dtype.kind not in "biuf":
            states, heights = np.unique(heights.astype(str), return_inverse=True)
    else:
        chain = as_chain(chain)
        heights, label = simulate(chain, n, start, indices=True, rng=rng), "f"
        heights, states = (
            (heights, chain.states) if f is None else (_function(chain, f)[heights], None)
        )
    ax = canvas.axes(ax, (7.0, 3.0))
    ax.set_prop_cycle(color=[canvas.BLUE, canvas.ORANGE, canvas.GREEN, canvas.VERMILION])
    ax.plot(heights, drawstyle="steps-post", linewidth=1.4 if len(heights) <= 300 else 0.6)
    if states is not None:
        label = "state" if canvas.name_ticks(ax.yaxis, states) else "state number"  # type: ignore[arg-type]
    ax.margins(x=0.01)
    return canvas.labelled(ax, "step", label)


def autocorrelation(
    chain: Any,
    f: StateFunction | None = None,
    lags: int | None = None,
    *,
    values: Any = None,
    n: int = 20_000,
    start: Start | None = None,
    rng: Seed = None,
    ax: Any = None,
) -> Any:
    """The exact autocorrelation of `f`, and its estimate from `values` or from a fresh run of `n`.

    Given a series, or a kernel without a matrix, draws only the estimate.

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
    series = np.asarray(values, dtype=float)
    if series.ndim != 1 or len(series) <= count:
        raise InvalidArgumentError(
            f"Give one series of more than {count} values, not shape {series.shape}."
        )
    ax, centred = canvas.axes(ax), series - series.mean()
    ax.axhline(0, color=canvas.PALE)
    if exact is not None:
        ax.plot(exact / exact[0], color=canvas.BLUE, linewidth=2, label="exact")
    if centred.any():
        shown = np.arange(0, count + 1, count // 60 + 1)
        found = np.array([centred[k:] @ centred[: len(centred) - k] for k in shown])
        ax.plot(
            shown,
            found / found[0],
            "o",
            color=canvas.ORANGE,
            markersize=4,
            label=f"estimated from {len(series):,} steps",
        )
    canvas.whole_ticks(ax.xaxis)
    if exact is not None or centred.any():
        ax.legend(frameon=False)
    return canvas.labelled(ax, "lag", "autocorrelation")


def clt(
    chain: Any,
    f: StateFunction | None = None,
    n: int = 1000,
    replicas: int = 2000,
    *,
    mean: float | None = None,
    asymptotic_variance: float | None = None,
    start: Start | None = None,
    rng: Seed = None,
    ax: Any = None,
) -> Any:
    """The histogram of the means of `f` over many runs of `n`, under the exact normal curve.

    Given an array with a run in each row, or a kernel without a matrix, the curve comes from
    `mean` and `asymptotic_variance`.

    >>> ax = clt(gallery.four_states(), {4: 1}, n=200, replicas=200, rng=0)
    """
    if mean is not None and asymptotic_variance is not None and _has_no_matrix(chain):
        if _is_step(chain):
            source, count = generator(rng), options.whole(replicas, "replicas", 1)
            chain = [_stepped(chain, n, start, source) for _ in range(count)]
        runs = np.array([_along(run, f) for run in chain], dtype=float)
        if runs.ndim != 2:
            raise InvalidArgumentError("Give a row of numbers for each run, or f= to make them.")
        means, n, centre, limit = runs.mean(axis=1), runs.shape[1], mean, asymptotic_variance
    elif _is_step(chain) or _is_run(chain):
        raise InvalidArgumentError("Without a chain, give mean= and asymptotic_variance=.")
    else:
        chain = as_chain(chain).astype("float")
        function, n = _function(chain, f), options.whole(n, "n", 1)
        centre, limit = (
            float(stationary(chain) @ function),
            variance.asymptotic_variance(chain, function),
        )
        means = np.array(
            [
                function[run].mean()
                for run in simulate(chain, n, start, replicas=replicas, indices=True, rng=rng)
            ]
        )
    if not limit > 0:
        raise InvalidArgumentError("σ² is zero, so the means have no normal curve to follow.")
    spread, distinct = math.sqrt(limit / n), np.unique(means.round(12))
    # Means on a lattice get bins of a whole number of its steps, or the histogram grows teeth.
    step = np.diff(distinct).min(initial=spread)
    width = step * max(round(max(spread / 4, np.ptp(means) / 200) / step), 1)
    bins = np.arange(distinct[0] - step / 2, distinct[-1] + width, width)
    ax, grid = canvas.axes(ax), centre + spread * np.linspace(-4, 4, 200)
    ax.hist(
        means,
        bins,
        density=True,
        color=canvas.CLASS_COLOURS[0],
        edgecolor="white",
        label=f"{len(means):,} runs",
    )
    curve = np.exp(-(((grid - centre) / spread) ** 2) / 2) / (spread * math.sqrt(2 * math.pi))
    ax.plot(grid, curve, color=canvas.VERMILION, linewidth=2, label=f"CLT, σ² = {limit:.4g}")
    ax.margins(y=0.2)
    ax.locator_params(axis="x", nbins=6)
    ax.legend(frameon=False, loc="upper left", ncols=2)
    return canvas.labelled(ax, f"mean of f over {n:,} steps", "density")
