"""What a call raises when it has no right answer to give."""


class ChainError(ValueError):
    """The base of every error that this toolkit raises on purpose.

    >>> try:
    ...     chains.Chain([[0.5, 0.4], [0, 1]])
    ... except ChainError as error:
    ...     print(error)
    row 0 sums to 0.9, not 1 ...
    """


class InvalidChainError(ChainError):
    """The input is not a transition matrix.

    >>> chains.Chain([[1, 0]])
    Traceback (most recent call last):
    chains.errors.InvalidChainError: ...square...
    """


class RowSumError(InvalidChainError):
    """A row does not sum to one. `row` is its position, and `option` the likely cure, if any."""

    row: int = 0
    option: str | None = None


class InvalidArgumentError(ChainError):
    """An argument other than the chain is malformed, or the question does not fit the chain.

    >>> chains.asymptotic_variance(gallery.nonreversible(), [1, 0])
    Traceback (most recent call last):
    chains.errors.InvalidArgumentError: f has 2 values, and there are 3 states. ...
    """


class UnknownStateError(InvalidArgumentError):
    """A value was given as a state, and is not one.

    >>> chains.hitting_time(gallery.nonreversible(), 0)
    Traceback (most recent call last):
    chains.errors.UnknownStateError: ...0 is not ...
    """


class NotUniqueError(ChainError):
    """The answer needs one stationary distribution, and the chain has several closed classes.

    >>> chains.stationary(gallery.reducible())
    Traceback (most recent call last):
    chains.errors.NotUniqueError: ...2 closed classes...
    """


class TooLargeError(ChainError):
    """The work does not fit in memory, or would take hopelessly long. Raised as early as can be.

    >>> samplers.gibbs(samplers.ising((9, 9), 0.4)).chain()
    Traceback (most recent call last):
    chains.errors.TooLargeError: ...Analyse a smaller instance...
    """


class PrecisionError(ChainError):
    """The answer cannot be brought to its stated accuracy, or does not fit in a float.

    >>> chains.hitting_time(gallery.birth_death([1e-200, 1e-200], [0.5, 0.5]), 2)
    Traceback (most recent call last):
    chains.errors.PrecisionError: The answer is finite but about 1e400 ...
    """


class InternalCheckError(ChainError):
    """An answer did not satisfy its own defining equations, by any route, and was withheld.

    The fault is in this toolkit or in a library under it, and not in the input. The message gives
    the versions to report.

    >>> issubclass(InternalCheckError, ChainError)
    True
    """


class FormatError(ChainError):
    """A file cannot be read, or written, as a chain.

    >>> chains.read("missing.csv")
    Traceback (most recent call last):
    chains.errors.FormatError: missing.csv: The file cannot be read: ...
    """


class ChainWarning(UserWarning):
    """The answer stands, but probably does not mean what the caller hopes.

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=ChainWarning):
    ...     chains.fit(["a", "b"])
    Traceback (most recent call last):
    chains.errors.ChainWarning: No step out of 'b' was observed, ...
    """
