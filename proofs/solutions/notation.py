"""A chain's states and numbers in mathematical notation."""

from collections.abc import Iterable

import numpy as np

from chains import Chain
from chains.typing import Array, Number
from proofs.solutions.document import Math, Solution, joined, math, number


class Notation:
    """Only plain names go into formulas. Otherwise the states are numbered, with a key."""

    def __init__(self, chain: Chain, solution: Solution) -> None:
        self.chain, self.matrix = chain, chain.storage.dense()
        self.arithmetic = chain.storage.arithmetic
        names = list(map(str, chain.states))
        if len(set(names)) < len(names) or not all(
            n.isascii() and n.isalnum() and len(n) <= 10 for n in names
        ):
            solution.say(
                "Number the states: "
                + "; ".join(f"{k} is {n}" for k, n in enumerate(names, 1))
                + "."
            )
            names = [str(k + 1) for k in range(len(names))]
        self._names = [Math(n, n if n.isdigit() else rf"\mathrm{{{n}}}") for n in names]

    def state(self, k: int) -> Math:
        return self._names[k]

    def of(self, function: str, *states: int) -> Math:
        """Such as `π(1)` or `P(1, 2)`."""
        return math(function, "(", joined(", ", list(map(self.state, states))), ")")

    def group(self, states: Iterable[int]) -> Math:
        return math(Math("{", r"\{"), joined(", ", list(map(self.state, states))), Math("}", r"\}"))

    def path(self, states: Iterable[int]) -> Math:
        return joined(" → ", list(map(self.state, states)))

    def value(self, value: Number) -> Math:
        if value == float("inf") or str(value) == "oo":  # In floats, and in sympy.
            return number(float("inf"))
        return number(self.arithmetic.scalar(np.array(value)))

    def combination(self, terms: Iterable[tuple[Number, Math]], constant: Number = 0) -> Math:
        """`constant + Σ coefficient·term`, without the terms that are zero."""
        parts = [number(constant)] if constant != 0 else []
        parts += [
            term if c == 1 else math(number(c, as_factor=True), "·", term)
            for c, term in terms
            if c != 0
        ]
        return joined(" + ", parts) if parts else math("0")

    def unknowns(
        self, letter: str, coefficients: Array, among: Iterable[int], constant: Number = 0
    ) -> Math:
        return self.combination(((coefficients[k], self.of(letter, k)) for k in among), constant)

    def filled(
        self, coefficients: Array, values: Array, among: Iterable[int], constant: Number = 0
    ) -> Math:
        """The same sum with numbers for the unknowns, and what it comes to."""
        used = [k for k in among if coefficients[k] != 0]
        total: Number = sum((coefficients[k] * values[k] for k in used), constant)
        terms = self.combination(
            ((coefficients[k], number(values[k], as_factor=True)) for k in used), constant
        )
        return terms if terms == self.value(total) else math(terms, " = ", self.value(total))

    def solved(self, letter: str, values: Array, among: Iterable[int]) -> list[Math]:
        return [math(self.of(letter, k), " = ", self.value(values[k])) for k in among]
