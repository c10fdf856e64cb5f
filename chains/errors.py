"""What a call raises when it has no right answer to give."""


class ChainError(ValueError):
    """The base of every error that this toolkit raises on purpose."""


class InvalidChainError(ChainError):
    """The input is not a transition matrix."""


class RowSumError(InvalidChainError):
    """A row does not sum to one. `row` is its position, and `option` the likely cure, if any."""

    row: int = 0
    option: str | None = None


class InvalidArgumentError(ChainError):
    """An argument other than the chain is malformed, or the question does not fit the chain."""


class UnknownStateError(InvalidArgumentError):
    """A value was given as a state, and is not one."""


class NotUniqueError(ChainError):
    """The answer needs one stationary law, and the chain has several closed classes."""


class TooLargeError(ChainError):
    """The work does not fit in memory. Raised before anything is allocated."""


class PrecisionError(ChainError):
    """The answer cannot be brought to its stated accuracy, or does not fit in a float."""


class FormatError(ChainError):
    """A file cannot be read, or written, as a chain."""


class ChainWarning(UserWarning):
    """The answer stands, but probably does not mean what the caller hopes."""
