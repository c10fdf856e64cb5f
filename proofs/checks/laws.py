"""That a random function has a given law, and that two kernels are the same."""

from typing import Unpack

from chains.extend import accuracy, as_target, scalars
from chains.typing import TargetLike
from proofs.errors import TraceError
from proofs.judges.equality import same_kernel
from proofs.judges.outcomes import has_law
from proofs.judges.subject import Options, pair, refused
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.typing import KernelLike, RandomFunction
from proofs.verdict import Verdict


def check_law(
    draw: RandomFunction,
    target: TargetLike,
    *,
    arithmetic: str = "float",
    max_paths: int = MAX_PATHS,
    rtol: float = accuracy.CHECK_TOLERANCE,
) -> Verdict:
    """That `draw()` or `draw(rng)` has the target's law.

    >>> check_law(lambda rng: rng.binomial(2, 0.5), [1, 2, 1]).status
    'pass'
    """
    tracer = Tracer.checked(draw, arithmetic, max_paths, takes_state=False)
    try:
        return has_law(tracer, as_target(target), scalars.real(rtol, "rtol", 0, 1))
    except TraceError as error:
        return refused(error)


def check_same_kernel(a: KernelLike, b: KernelLike, **options: Unpack[Options]) -> Verdict:
    """That two kernels have the same transition probabilities: a fast one and a plain one, say.

    If both are step functions, give `states=` or `start=`.

    >>> flip = lambda x, rng: x ^ (rng.random() < 0.25)
    >>> check_same_kernel(flip, [[0.75, 0.25], [0.25, 0.75]]).status
    'pass'
    """
    try:
        first, second = pair(a, b, options)
    except TraceError as error:
        return refused(error)
    result = same_kernel(first, second)
    if isinstance(result, Verdict):
        return result
    from proofs.symbolic import claims

    return claims.differing(result.first, result.second)
