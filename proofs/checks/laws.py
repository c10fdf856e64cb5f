"""That a random function has a given law, and that two kernels are the same."""

from collections.abc import Iterable
from typing import Unpack

from proofs.judges.equality import same_kernel
from proofs.judges.judging import judged_pair
from proofs.judges.keywords import Options, checked_rtol
from proofs.judges.outcomes import judged_law
from proofs.judges.subject import Subject
from proofs.judges.targets import target_from
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.typing import KernelLike, RandomFunction, Weights
from proofs.verdict import Verdict


def check_law(
    draw: RandomFunction,
    target: Weights,
    *,
    states: Iterable[object] | None = None,
    log: bool = False,
    arithmetic: str = "float",
    max_paths: int = MAX_PATHS,
    rtol: float | None = None,
    real_calls: int | None = None,
    time_limit: float | None = None,
) -> Verdict:
    """Check that a random function draws from the target distribution.

    Parameters
    ----------
    draw
        Your own `draw()` or `draw(rng)`.
    target
        A `Target`, a dict or vector of weights, or a function that gives an outcome's weight.
    states
        The outcomes, if the target is a function.
    log
        Whether the weights are logarithms.
    arithmetic, max_paths, real_calls, time_limit
        As for `trace`.
    rtol
        The relative tolerance of each probability. Exact arithmetic takes none.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> check_law(lambda rng: rng.binomial(2, 0.5), [1, 2, 1]).status
    'pass'
    """
    tracer = Tracer.checked(
        draw, arithmetic, max_paths, takes_state=False, real_calls=real_calls, time_limit=time_limit
    )
    rtol = checked_rtol(rtol, arithmetic)
    return judged_law(tracer, target_from(target, states, log), rtol, target)


def _same_kernel(first: Subject, second: Subject) -> Verdict:
    result = same_kernel(first, second)
    if isinstance(result, Verdict):
        return result
    from proofs.symbolic import claims

    return claims.differing(result.first, result.second)


def check_same_kernel(a: KernelLike, b: KernelLike, **options: Unpack[Options]) -> Verdict:
    """Check that two kernels have the same transition probabilities.

    Parameters
    ----------
    a, b
        Chain-likes, kernels or step functions: a fast one and a plain one, say.
    **options
        As for `check_sampler`. If both are step functions, give `states=` or `start=`.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> flip = lambda x, rng: x ^ (rng.random() < 0.25)
    >>> check_same_kernel(flip, [[0.75, 0.25], [0.25, 0.75]]).status
    'pass'
    """
    return judged_pair(_same_kernel, a, b, options, "same_kernel")
