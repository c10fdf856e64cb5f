"""Marking a student's answer against the exact one."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chains import Chain, ChainError, InvalidArgumentError, Target
from chains._support import options
from chains._support.display import brief
from chains.extend import accuracy, arithmetics, names, scalars
from chains.typing import Array, Number, State
from proofs.verdict import Verdict, Witness, inconclusive, passed

_INFINITIES = {
    sign + word: float(sign + "inf")
    for sign in ("", "-")
    for word in ("inf", "infinity", "oo", "∞")
}
# A mixed number, a decimal comma, or thousands in groups.
_ONE_OR_TWO = re.compile(r"[-−]?\d+( \d+/\d+|,\d+|([, ]\d{3})+(\.\d+)?)")
_SHOWN_ROWS, _MAX_DIGITS = 10, 1000


class _Answer(NamedTuple):
    """Numbers in an array of objects, and for each axis its names, if it has any."""

    values: Array
    axes: tuple[list[State], ...] = ()

    @property
    def names(self) -> tuple[list[State], ...]:
        """Those of each axis, or else its positions."""
        return self.axes or tuple(list(range(length)) for length in self.values.shape)


def _split(text: str) -> list[list[str]]:
    """A row ends at `;`, a line break or a closing bracket, and a number at a comma or a space."""
    closed_up = re.sub(r" ?(/) ?| (%)", r"\1\2", " ".join(re.split(r"[ \t]+", text)))
    rows = [re.findall(r"[^\s,(\[]+", row) for row in re.split(r"[;\n)\]]", closed_up)]
    return [row for row in rows if row]


def _number(value: object) -> Number:
    spelling = str(value).strip().lower().replace("−", "-")
    if spelling in _INFINITIES:
        return _INFINITIES[spelling]
    return scalars.single(value, "An entry")


def _with_names(value: object) -> Mapping[State, object] | None:
    if isinstance(value, Chain):
        return value.labelled()
    if isinstance(value, Target):
        return dict(zip(value.states, value.probabilities, strict=True))
    if names.is_a(value, "pandas", "DataFrame"):
        return value.T.to_dict() if names.as_mapping(value) is not None else None  # type: ignore[attr-defined]
    return names.as_mapping(value)


def _read(value: object) -> _Answer:
    named = _with_names(value)
    axes: tuple[list[State], ...] = ()
    if isinstance(value, str):
        value = _split(value)
    elif named is not None and named and all(isinstance(row, Mapping) for row in named.values()):
        rows = [row for row in named.values() if isinstance(row, Mapping)]
        columns = list(dict.fromkeys(state for row in rows for state in row))
        value, axes = [[row.get(y, 0) for y in columns] for row in rows], (list(named), columns)
    elif named is not None:
        value, axes = list(named.values()), (list(named),)
    if isinstance(value, np.ndarray) and value.dtype == np.float32:
        value = value.astype(str)  # The decimals that were typed.
    if sparse.issparse(value):
        value = sparse.csr_array(value).toarray()
    try:
        array = np.array(value, dtype=object)
    except ValueError:  # Arrays of different shapes.
        array = np.array([])
    if not array.size or array.ndim > 2:
        raise InvalidArgumentError(f"{brief(value)} is not a number, a vector or a matrix.")
    numbers = np.array([_number(entry) for entry in array.flat], dtype=object).reshape(array.shape)
    return _Answer(numbers, axes)


def _aligned(given: _Answer, expected: _Answer) -> Array | str:
    """The student's values in the order of the exact ones, or why they do not match up."""
    values, shape = given.values, expected.values.shape
    if not given.axes or values.ndim != len(shape):
        if values.squeeze().shape != expected.values.squeeze().shape:
            return f"it is {_described(values)}, and should be {_described(expected.values)}"
        return values.reshape(shape)
    axes = expected.names
    strangers = [
        x for own, axis in zip(given.axes, axes, strict=True) for x in own if x not in axis
    ]
    if strangers and not expected.axes:
        raise InvalidArgumentError(
            f"The answer names {brief(strangers[0])}, and expected has no names. Give it as "
            "chain.labelled(expected)."
        )
    if strangers:
        return f"{brief(strangers[0])} is not a state"
    ordered = np.full(shape, Fraction(0))
    places = [list(map(axis.index, own)) for own, axis in zip(given.axes, axes, strict=True)]
    ordered[np.ix_(*places)] = values
    return ordered


def _described(values: Array) -> str:
    shape = values.squeeze().shape
    if len(shape) == 2:
        return f"a {shape[0]}×{shape[1]} matrix"
    return f"a vector of {shape[0]} numbers" if shape else "one number"


def _as_written(value: Number) -> Number:
    """A float as the decimal that was typed, and an irrational number to many digits."""
    if scalars.is_sympy(value):
        return Fraction(str(value.evalf(_MAX_DIGITS + 20))) if value.is_number else value
    return Fraction(repr(value)) if isinstance(value, float) else value


def _is_equal(given: Number, expected: Number) -> bool:
    if math.inf in (abs(given), abs(expected)):
        return bool(given == expected)
    written, exact = _as_written(given), _as_written(expected)
    if scalars.is_sympy(written) or scalars.is_sympy(exact):
        given, expected = (
            value if scalars.is_sympy(value) else _as_written(value) for value in (given, expected)
        )
        return not arithmetics.named("symbolic").nonzero(np.array([given - expected]))[0]
    if isinstance(expected, float):
        return bool(abs(written - exact) <= abs(exact) * Fraction(accuracy.TOLERANCE))
    # A float such as 1 - 2/3 stands for any number within a few roundings of it.
    slack = Fraction(accuracy.CONSTANT_ROUNDING) if isinstance(given, float) else 0
    return bool(abs(written - exact) <= abs(exact) * slack)


def _rounds_alike(given: Number, expected: Number, digits: int) -> bool:
    """A value halfway between two decimals may be rounded either way."""
    if math.inf in (abs(given), abs(expected)):
        return False
    written, exact, unit = _as_written(given), _as_written(expected), Fraction(1, 10**digits)
    if scalars.is_sympy(written) or scalars.is_sympy(exact):
        return False
    rounded = math.floor(abs(written) / unit + Fraction(1, 2)) * (unit if written > 0 else -unit)
    # A float that was computed may have fallen just to one side of halfway.
    slack = Fraction(accuracy.TARGET_ERROR) if isinstance(expected, float) else 0
    return bool(abs(rounded - exact) <= unit / 2 + abs(exact) * slack)


def _right(given: Array, expected: Array, digits: int | None) -> Array:
    """For each entry, whether it is right."""
    marks = [
        _is_equal(a, b) or (digits is not None and _rounds_alike(a, b, digits))
        for a, b in zip(given.flat, expected.flat, strict=True)
    ]
    return np.reshape(marks, given.shape)


def _hints(given: Array, expected: Array, digits: int | None) -> list[str]:
    """The common slips that explain the whole answer."""
    if given.ndim == 2 and given.shape == given.T.shape and _right(given.T, expected, digits).all():
        return ["It is the transpose of the right matrix: row x should be the step from x."]
    if digits is None and _right(given, expected, 2).all():
        return ["It is right to 2 decimal places, but not exactly. Pass digits= to allow rounding."]
    if given.ndim == 1 and all(isinstance(value, Fraction) for value in given) and given.sum():
        is_in_proportion = len(given) > 1 and _right(given / given.sum(), expected, digits).all()
        if is_in_proportion:
            return [
                f"It is in the right proportions, but sums to {scalars.show(given.sum())}, not 1."
            ]
    return []


def check_answer(given: object, expected: object, *, digits: int | None = None) -> Verdict:
    """Check that a student's number, vector or matrix equals the exact one.

    Nothing is normalised.

    Parameters
    ----------
    given
        Fractions, decimals, sympy expressions, or text such as `"1/2, 0.25, 25%"` or
        `"0 1; 1/2 1/2"`, which is never evaluated. A dict is matched by name, and what it leaves
        out is 0.
    expected
        What an analysis gave, in the same forms, or a `Chain`. If it is in floats, a relative
        difference of 1e-9 is allowed.
    digits
        Also accept an entry that is right when rounded to this many decimal places.

    Returns
    -------
    Verdict
        A failure lists the wrong entries, and names a common slip if one explains them. An answer
        that cannot be read is inconclusive.

    Examples
    --------
    >>> law = chains.stationary(gallery.nonreversible())
    >>> check_answer("0.5, 0.333, 0.167", law, digits=3).status
    'pass'
    >>> print(check_answer([3, 2, 1], law))
    The answer is wrong in 3 of 3 entries.
    ...
    It is in the right proportions, but sums to 6, not 1.
    """
    if digits is not None and (digits := options.whole(digits, "digits")) > _MAX_DIGITS:
        raise InvalidArgumentError(f"digits is {digits:,}; it must be at most {_MAX_DIGITS:,}.")
    exact = _read(expected)
    try:
        answer = _read(given)
    except ChainError as error:
        return inconclusive(f"the answer cannot be read. {error}")
    if isinstance(given, str) and exact.values.size == 1 and _ONE_OR_TWO.fullmatch(given.strip()):
        return inconclusive(
            f"{brief(given)} could be one number or several. Write one like '3/2', '0.5' or '1000'."
        )
    values = _aligned(answer, exact)
    if isinstance(values, str):
        return Verdict("fail", f"The answer is wrong: {values}.", "answer")
    values, wanted = np.atleast_1d(values), np.atleast_1d(exact.values)
    if not exact.axes:
        values, wanted = np.atleast_1d(values.squeeze()), np.atleast_1d(wanted.squeeze())
    wrong = [tuple(place) for place in np.argwhere(~_right(values, wanted, digits)).tolist()]
    if not wrong:
        is_exact = _right(values, wanted, None).all()
        return passed(
            "The answer is right."
            if is_exact
            else f"The answer is right to {digits} decimal places."
        )
    axes = _Answer(wanted, exact.axes).names
    entries = [tuple(axis[k] for axis, k in zip(axes, place, strict=True)) for place in wrong]
    table = [["entry", "given", "expected"]] + [
        [", ".join(map(str, entry)), scalars.show(values[place], 16), scalars.show(wanted[place])]
        for entry, place in zip(entries[:_SHOWN_ROWS], wrong, strict=False)
    ]
    count = f" in {len(wrong):,} of {wanted.size:,} entries" if wanted.size > 1 else ""
    witness = Witness(entries=[entry[0] if len(entry) == 1 else entry for entry in entries])
    return Verdict(
        "fail",
        f"The answer is wrong{count}.",
        "answer",
        witness,
        table,
        _hints(values, wanted, digits),
    )
