"""The exact error of an average over a run of given length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from chains._support import options
from chains._support.progress import steps_shown
from chains.analysis.structure import only_closed_class
from chains.chain import as_chain
from chains.coercion.vectors import differences_on, start_on, unify
from chains.errors import PrecisionError
from chains.solvers.closed import class_laws
from chains.storage import algebra
from chains.storage.base import Storage
from chains.typing import Array, ChainLike, Number, Start, StateFunction


@dataclass(frozen=True)
class RunError:
    """How the average over a run misses the stationary mean, as `estimator_error` gives it.

    Attributes
    ----------
    bias
        The expectation of the average, less the stationary mean.
    variance
        The variance of the average.
    mse
        The mean squared error, `bias² + variance`.

    Examples
    --------
    >>> print(chains.estimator_error(gallery.nonreversible(), {1: 1}, 4, start=3).mse)
    1/24
    """

    bias: Number
    variance: Number
    mse: Number


@dataclass(frozen=True)
class _Stretch:
    """A stretch of a run, with `S` the sum of `f` along it, seen from each start.

    `move` is the law of the state after it, `first` is `E S`, `second` is `E S²`, and
    `joint[x, y]` is `E[S; the state after it is y]`.
    """

    move: Storage
    joint: Array
    first: Array
    second: Array

    def then(self, later: _Stretch) -> _Stretch:
        carried = self.move.arithmetic.multiply(self.joint, later.first[:, None])[:, 0]
        return _Stretch(
            algebra.product(self.move, later.move),
            later.move.rmatvec(self.joint) + self.move.matvec(later.joint),
            self.first + self.move.matvec(later.first),
            self.second + 2 * carried + self.move.matvec(later.second),
        )


def _moments(storage: Storage, f: Array, n: int, thin: int) -> tuple[Array, Array]:
    """`E S` and `E S²` from each start, where `S` sums `f` over `n` items."""
    if algebra.squaring_pays(storage, n * thin):
        storage, thin = algebra.power(storage.explicit, thin), 1
    if algebra.squaring_pays(storage, n):
        whole = one = _Stretch(storage, f[:, None] * storage.dense(), f, f * f)
        for bit in f"{n:b}"[1:]:  # The binary digits after the leading one.
            whole = whole.then(whole)
            whole = whole.then(one) if bit == "1" else whole
        return whole.first, whole.second
    first, second = f, f * f
    for _ in steps_shown(n - 1):
        for _ in range(thin):
            first, second = storage.matvec(first), storage.matvec(second)
        first, second = f + first, f * f + 2 * f * first + second
    return first, second


def estimator_error(
    chain: ChainLike,
    f: StateFunction,
    n: int,
    start: Start | None = None,
    burn_in: int = 0,
    thin: int = 1,
) -> RunError:
    """The bias, variance and mean squared error of the mean of `f` over `n` items of a run.

    Item `k` is `X[burn_in + k·thin]`. In floats, the cost grows with the logarithm of `n`.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    f
        A function of state.
    n
        How many items are averaged, up to 1e18.
    start
        The initial state or distribution; by default the stationary distribution.
    burn_in
        The number of steps before the first item.
    thin
        The number of steps from one item to the next.

    Returns
    -------
    RunError
        `bias`, `variance` and `mse`.

    Examples
    --------
    >>> error = estimator_error(gallery.nonreversible(), {1: 1}, n=4, start=3)
    >>> print(error.bias, error.variance, error.mse)
    -1/6 1/72 1/24
    """
    n, thin = options.whole(n, "n", 1), options.whole(thin, "thin", 1)
    burn_in, chain = options.whole(burn_in, "burn_in"), as_chain(chain)
    if n > 10**18:
        raise PrecisionError("n is beyond 1e18. The variance is then asymptotic_variance() / n.")
    differences = differences_on(chain, f, only_closed_class(chain))
    starts = [] if start is None else [start_on(chain, start)]
    storage, (values, *starts) = unify(chain, differences, *starts)
    storage.require_steps(n * thin)
    arithmetic, limit = storage.arithmetic, class_laws(storage)
    law = algebra.advance(storage, starts[0], burn_in) if starts else arithmetic.plain(limit)
    centred = arithmetic.plain(arithmetic.centred(limit, values).values)

    def mean_and_square(terms: Array) -> tuple[Number, Number]:
        with np.errstate(all="ignore"):
            first, second = _moments(storage, terms, n, thin)
            moments = np.array([(law * first).sum() / n, (law * second).sum() / n / n])
        mean, square = arithmetic.plain(moments)
        return mean, square

    bias, square = mean_and_square(centred)
    if start is None:
        bias = arithmetic.zeros(1)[0]  # Anything else is rounding.
    variance = square - bias * bias
    if not arithmetic.accurate(lambda: (square, variance), 100):
        # That lost over two digits: the run is stuck far from πf. Take moments about its own mean.
        shift, square = mean_and_square(centred - bias)
        variance = square - shift * shift
    variance = arithmetic.clip(np.array([variance]), 0)[0]
    errors = np.array([bias + 0, variance, variance + bias**2])  # Adding 0 turns −0.0 into 0.0.
    return RunError(*arithmetic.finish(errors).tolist())
