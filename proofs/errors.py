"""What tracing raises when it has no right answer to give."""

from chains import ChainError


class TraceError(ChainError):
    """The code cannot be followed exactly. The message names the line and the way out.

    >>> proofs.law(lambda rng: rng.vonmises(0, 2) > 1)
    Traceback (most recent call last):
    proofs.errors.TraceError: ...vonmises...
    """


class StepError(TraceError):
    """The user's own code raised an exception, which is this one's `__cause__`.

    >>> proofs.law(lambda rng: [0, 1][rng.integers(3)])
    Traceback (most recent call last):
    proofs.errors.StepError: ... raised IndexError...
    """

    # For the real calls that confirm it: what the code was given, and the chance that it raises.
    start: object = None
    probability: float = 0.0


class TimeLimitError(TraceError):
    """The time ran out. No other route is tried after it."""


class FloatsNeededError(TraceError):
    """Lazy numbers cannot follow the code, but a search with plain floats might."""


class NotAStateError(TraceError):
    """What the step returns cannot be taken for a state, so real calls cannot be judged either."""
