"""Several kernels for one target, side by side."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from chains._support import display, options
from chains._support.display import brief, some
from chains.analysis.candidates import candidates_of, naming
from chains.analysis.moments import variance
from chains.analysis.spectrum import spectral_gap
from chains.analysis.structure import only_closed_class
from chains.analysis.variance import asymptotic_variance, autocorrelation_time
from chains.arithmetic import arithmetics
from chains.chain import Chain
from chains.coercion import names, scalars
from chains.coercion.vectors import differences_on
from chains.errors import InvalidArgumentError
from chains.labelled import latex_cell
from chains.typing import ChainLike, Number, State, StateFunction

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_DIGITS = 6


class Performance(NamedTuple):
    """How well one kernel estimates the mean of one function."""

    asymptotic_variance: Number
    autocorrelation_time: Number
    variance_times_cost: Number


class _Column(NamedTuple):
    name: str
    heading: str
    latex: str


_COLUMNS = (
    _Column("asymptotic_variance", "σ²", r"$\sigma^2$"),
    _Column("autocorrelation_time", "autocorrelation time", r"$\tau$"),
    _Column("gap", "gap", "gap"),
    _Column("variance_times_cost", "σ² × cost", r"$\sigma^2 \times$ cost"),
)


class Comparison(Mapping[tuple[Hashable, Hashable], Performance]):
    """The table that `compare` gives. It prints, renders in a notebook, and exports.

    `table[kernel, function]` has `asymptotic_variance`, `autocorrelation_time` and
    `variance_times_cost`.

    Attributes
    ----------
    gaps
        `table.gaps[kernel]` is the absolute spectral gap.

    Examples
    --------
    >>> slow, fast = gallery.two_state("1/4", "1/4"), gallery.two_state("1/2", "1/2")
    >>> table = chains.compare({"slow": slow, "fast": fast}, {"x": [0, 1]})
    >>> print(table["slow", "x"].asymptotic_variance, table.gaps["slow"])
    3/4 1/2
    >>> table.ranking("x")
    {'fast': 1.0, 'slow': 3.0}
    """

    def __init__(
        self, rows: Mapping[tuple[Hashable, Hashable], Performance], gaps: Mapping[Hashable, Number]
    ) -> None:
        self._rows, self._gaps = dict(rows), dict(gaps)

    def __getitem__(self, key: tuple[Hashable, Hashable]) -> Performance:
        return self._rows[key]

    def __iter__(self) -> Iterator[tuple[Hashable, Hashable]]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def gaps(self) -> dict[Hashable, Number]:
        """Each kernel's absolute spectral gap, unless the gaps were left out."""
        return dict(self._gaps)

    def ranking(self, function: Hashable) -> dict[Hashable, float]:
        """The kernels from best to worst for a function.

        Parameters
        ----------
        function
            The function's name in the table.

        Returns
        -------
        dict
            For each kernel, its σ² × cost over the least.
        """
        rows = {kernel: row for (kernel, f), row in self.items() if f == function}
        if not rows:
            known = list(dict.fromkeys(f for _, f in self))
            raise InvalidArgumentError(f"The functions are {some(known)}, not {brief(function)}.")
        values = [np.array([row.variance_times_cost]) for row in rows.values()]
        floats = [arithmetics.of(value).floats(value).item() for value in values]
        ranked, best = sorted(zip(rows, floats, strict=True), key=lambda pair: pair[1]), min(floats)
        if best == 0:
            return {kernel: math.inf if value else 1.0 for kernel, value in ranked}
        return {kernel: value / best for kernel, value in ranked}

    @property
    def _columns(self) -> list[_Column]:
        return [column for column in _COLUMNS if column.name != "gap" or self._gaps]

    def _numbers(self, key: tuple[Hashable, Hashable]) -> list[Number]:
        found = self[key]._asdict() | {"gap": self._gaps.get(key[0])}
        return [found[column.name] for column in self._columns]

    def _cells(self) -> list[list[object]]:
        body: list[list[object]] = [
            [*key, *(scalars.show(value, _SHOWN_DIGITS) for value in self._numbers(key))]
            for key in self
        ]
        return [["kernel", "function", *(column.heading for column in self._columns)], *body]

    def __repr__(self) -> str:
        return display.text_table(self._cells(), indent="")

    def _repr_html_(self) -> str:
        return display.html_table(self._cells())

    def to_pandas(self) -> pd.DataFrame:
        """A frame with a row for each kernel and function, and the numbers as they are."""
        import pandas as pd

        columns = ["kernel", "function", *(column.name for column in self._columns)]
        frame = pd.DataFrame([[*key, *self._numbers(key)] for key in self], columns=columns)
        return frame.set_index(["kernel", "function"])

    def to_latex(self, digits: int = _SHOWN_DIGITS) -> str:
        """The table as a LaTeX `tabular`, which needs no package.

        Parameters
        ----------
        digits
            How many digits a float gets.

        Returns
        -------
        str
        """
        digits = options.whole(digits, "digits", 1)
        headings = ["kernel", "function", *(column.latex for column in self._columns)]
        lines = [rf"\begin{{tabular}}{{ll|{'r' * len(self._columns)}}}"]
        lines += [" & ".join(headings) + r" \\", r"\hline"]
        for key in self:
            cells = [latex_cell(cell, digits) for cell in (*key, *self._numbers(key))]
            lines.append(" & ".join(cells) + r" \\[2pt]")
        return "\n".join([*lines, r"\end{tabular}"])


def _checked_functions(fs: object) -> Mapping[Hashable, StateFunction]:
    if not isinstance(fs, Mapping) or not fs or any(map(np.isscalar, fs.values())):
        raise InvalidArgumentError(
            f"fs is {brief(fs)}; give a dict from a name to a function of state, such as "
            "{'sum': sum}."
        )
    return fs


def _checked_costs(cost: object, kernels: Sequence[Hashable]) -> dict[Hashable, Number]:
    if cost is None:
        return dict.fromkeys(kernels, 1)
    named = names.as_mapping(cost)
    if named is None or set(named) != set(kernels):
        raise InvalidArgumentError(
            f"cost is {brief(cost)}; give a dict with the cost of a step for each of "
            f"{some(kernels, 12)}."
        )
    costs = {name: scalars.single(named[name], f"The cost of {brief(name)}") for name in kernels}
    for name, value in costs.items():
        if not scalars.is_sympy(value) and value <= 0:
            raise InvalidArgumentError(
                f"The cost of {brief(name)} is {value}; it must be positive."
            )
    return costs


def _performance(chain: Chain, f: StateFunction, cost: Number) -> Performance:
    values = differences_on(chain, f, only_closed_class(chain))
    limit, of_one_draw = asymptotic_variance(chain, values), variance(chain, values)
    # A variance of zero has underflowed, or f is constant. `autocorrelation_time` tells which.
    time = autocorrelation_time(chain, values) if of_one_draw == 0 else limit / of_one_draw
    return Performance(limit, time, limit * cost)


def compare(
    kernels: Mapping[Any, ChainLike],
    fs: Mapping[Any, StateFunction],
    cost: Mapping[Any, Number] | None = None,
    *,
    base: Mapping[Any, Callable[[Any], State]] | None = None,
    gaps: bool = True,
) -> Comparison:
    """Compare kernels by asymptotic variance σ², autocorrelation time, spectral gap and σ² × cost.

    Parameters
    ----------
    kernels
        Kernels, matrices or chains, by name, with one stationary distribution on the base space.
        States are matched by name. A bare matrix follows the first that has named states.
    fs
        Functions of the base state, by name.
    cost
        The cost of one step of each kernel, by name, in any unit. By default each is 1.
    base
        For a chain of your own that has auxiliary variables: by its name, the function from its
        state to the base state. `lifted` and `parallel_tempering` know theirs.
    gaps
        Whether to find each absolute spectral gap, which on a large chain costs the most.

    Returns
    -------
    Comparison
        The table. σ² × cost is the variance of the mean that one unit of work buys, so the least
        is the best.

    Examples
    --------
    >>> ring, steps = [8, 4, 1, 1, 4, 16], lambda x: [(x - 1) % 6, (x + 1) % 6]
    >>> rules = ("metropolis", "barker")
    >>> kernels = {r: samplers.metropolis_hastings(ring, steps, acceptance=r) for r in rules}
    >>> compare(kernels, {"x": lambda x: 1.0 * x}, gaps=False)
    kernel       function   σ²        autocorrelation time   σ² × cost
    metropolis   x          13.3169   2.88879                13.3169
    barker       x          22.3704   4.85273                22.3704
    """
    if not isinstance(kernels, Mapping) or not kernels:
        raise InvalidArgumentError(
            f"kernels is {brief(kernels)}; give a dict from a name to a kernel or a chain."
        )
    functions, costs = _checked_functions(fs), _checked_costs(cost, list(kernels))
    gaps = options.flag(gaps, "gaps")
    candidates = candidates_of(kernels, base)
    rows, found_gaps = {}, {}
    for label, f in functions.items():
        for name, candidate in candidates.items():
            with naming(f"Kernel {brief(name)}, function {brief(label)}"):
                rows[name, label] = _performance(candidate.chain, candidate.own(f), costs[name])
    if gaps:
        for name, candidate in candidates.items():
            with naming(f"The gap of kernel {brief(name)}, which gaps=False leaves out"):
                found_gaps[name] = spectral_gap(candidate.chain)
    return Comparison(rows, found_gaps)
