"""Values for symbols, at which a symbolic claim can be tried."""

import itertools
import random
from collections.abc import Iterator
from typing import Any

import sympy


def sample_points(symbols: Any) -> Iterator[dict[Any, Any]]:
    """An endless, repeatable supply of rational values that fit the symbols' assumptions."""
    rng, ordered = random.Random(0), sorted(symbols, key=str)
    for turn in itertools.count():
        point = {}
        for symbol in ordered:
            top = rng.randint(1, 4 + turn)
            bottom = top + rng.randint(1, 4 + turn) if turn % 2 else rng.randint(1, 3)
            value = sympy.Rational(top, 1 if symbol.is_integer else bottom)
            signed = symbol.is_nonnegative is not True and turn % 3 == 2 and rng.random() < 0.5
            point[symbol] = -value if symbol.is_nonpositive or signed else value
        yield point
