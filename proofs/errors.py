"""What tracing raises when it has no right answer to give."""

from chains import ChainError


class TraceError(ChainError):
    """The code cannot be followed exactly. The message names the line and the way out."""


class StepError(TraceError):
    """The user's own code raised an exception, which is this one's `__cause__`."""
