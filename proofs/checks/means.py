"""That an estimator or a resampling scheme is unbiased."""

import numpy as np
from numpy.typing import ArrayLike

from chains import InvalidArgumentError
from chains._support.display import brief
from chains._support.states import freeze
from chains.extend import scalars
from proofs.judges.keywords import checked_rtol
from proofs.judges.means import judged_mean
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.typing import RandomFunction
from proofs.verdict import Verdict


def check_mean(
    draw: RandomFunction,
    value: ArrayLike,
    *,
    arithmetic: str = "float",
    max_paths: int = MAX_PATHS,
    rtol: float | None = None,
    real_calls: int | None = None,
    time_limit: float | None = None,
) -> Verdict:
    """Check that the exact expectation of `draw()` or `draw(rng)` is `value`.

    Parameters
    ----------
    draw
        Returns a number or an array, with finitely or countably many possible results.
    value
        The mean that it should have: a number, or an array of the same shape.
    rtol
        Each entry may be off by this share of the mean of its absolute value. Exact arithmetic
        takes none.
    arithmetic, max_paths, real_calls, time_limit
        As for `check_law`.

    Returns
    -------
    Verdict
        `witness.mean` is the mean that was found.

    Examples
    --------
    Systematic resampling gives each particle its weight's share of the offspring:

    >>> import numpy as np
    >>> weights = np.array([0.5, 0.3, 0.2])
    >>> def offspring(rng):
    ...     parents = np.searchsorted(weights.cumsum(), (rng.random() + np.arange(3)) / 3)
    ...     return np.bincount(parents, minlength=3)
    >>> check_mean(offspring, 3 * weights).status
    'pass'
    >>> check_mean(lambda rng: max(rng.integers(1, 7, size=2)), 3.5, arithmetic="exact")
    Fail: the step has mean 161/36, not 7/2.
    """
    tracer = Tracer.checked(
        draw, arithmetic, max_paths, takes_state=False, real_calls=real_calls, time_limit=time_limit
    )
    given = np.array(freeze(value), object)
    numbers = scalars.collect(given.ravel().tolist(), lambda _: "value")
    is_finite = numbers.dtype == object or np.isfinite(numbers).all()
    if not given.size or not is_finite or any(map(scalars.is_sympy, numbers)):
        raise InvalidArgumentError(
            f"value is {brief(value)}; give a finite number or an array of them."
        )
    return judged_mean(tracer, numbers.reshape(given.shape), checked_rtol(rtol, arithmetic), value)
