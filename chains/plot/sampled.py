"""Pictures of runs, beside the exact values where there are any.

Each takes a chain, which it simulates, or the output of a run that was made elsewhere.
"""

import math
from typing import Any

import numpy as np

from chains.analysis import variance
from chains.analysis.equilibrium import stationary
from chains.chain import Chain, as_chain
from chains.coercion import arguments, scalars
from chains.errors import InvalidArgumentError
from chains.hints import Array, Seed, Start, StateFunction
from chains.plot import canvas
from chains.simulation import simulate
from chains.solvers import arithmetics


def _is_run(given: Any) -> bool:
    """Anything but a square table of numbers."""
    if not isinstance(given, np.ndarray | list) or (
        isinstance(given, list) and isinstance(given[0], dict)
    ):
        return False
    return np.ndim(given) == 1 or (
        isinstance(given, np.ndarray) and given.shape[0] != given.shape[1]
    )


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
    if _is_run(chain):
        heights, label = np.asarray(chain), "value"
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
    rng: Seed = None,
    ax: Any = None,
) -> Any:
    """The exact autocorrelation of `f`, and its estimate from `values` or from a fresh run of `n`.

    Given a series in place of a chain, draws only its estimate.

    >>> ax = autocorrelation(gallery.four_states(), {4: 1}, rng=0)
    """
    exact = None
    if _is_run(chain):
        values, count = (
            chain,
            min(50, len(chain) - 1) if lags is None else scalars.whole(lags, "lags"),
        )
    else:
        chain = as_chain(chain).astype("float")
        function = _function(chain, f)
        time = variance.autocorrelation_time(chain, function)
        count = int(np.clip(2.5 * time, 10, 2000)) if lags is None else scalars.whole(lags, "lags")
        exact = variance.autocovariance(chain, function, count)
        values = function[simulate(chain, n, indices=True, rng=rng)] if values is None else values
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
    rng: Seed = None,
    ax: Any = None,
) -> Any:
    """The histogram of the means of `f` over many runs of `n`, under the exact normal curve.

    Given an array with a run in each row in place of a chain, the curve comes from `mean` and
    `asymptotic_variance`.

    >>> ax = clt(gallery.four_states(), {4: 1}, n=200, replicas=200, rng=0)
    """
    if _is_run(chain):
        if np.ndim(chain) != 2 or mean is None or asymptotic_variance is None:
            raise InvalidArgumentError(
                "With runs, give a row for each, and mean= and asymptotic_variance=."
            )
        means, n, centre, limit = chain.mean(axis=1), chain.shape[1], mean, asymptotic_variance
    else:
        chain = as_chain(chain).astype("float")
        function, n = _function(chain, f), scalars.whole(n, "n", 1)
        centre, limit = (
            float(stationary(chain) @ function),
            variance.asymptotic_variance(chain, function),
        )
        means = np.array(
            [
                function[run].mean()
                for run in simulate(chain, n, replicas=replicas, indices=True, rng=rng)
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
    ax.legend(frameon=False, loc="upper left", ncols=2)
    return canvas.labelled(ax, f"mean of f over {n:,} steps", "density")
