"""A chain's states and numbers in mathematical notation."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from chains import Chain, InternalCheckError
from chains._support import latex
from chains.extend import scalars
from chains.typing import Array, Number
from proofs.solutions import formulas
from proofs.solutions.document import Solution
from proofs.solutions.formulas import Math, equation, joined, math, typeset

DIGITS = 6


def _is_negative(value: Number) -> bool:
    """Whether it is written as one term with a minus sign in front."""
    if scalars.is_sympy(value):
        return bool(not value.is_Add and value.could_extract_minus_sign())
    return bool(value < 0)


def disagreement() -> InternalCheckError:
    return InternalCheckError(
        "An internal check failed: the worked solution does not end at the right answer, so it is "
        "not given. This is a fault in exact-chains. Please report it, with the chain."
    )


class Notation:
    """States have their own names. With `digits`, numbers are written as decimals.

    A state is passed by its position, and a vector is indexed by position.
    """

    def __init__(self, chain: Chain, digits: int | None = None) -> None:
        self.chain, self.matrix, self.digits = chain, chain.storage.dense(), digits
        self.arithmetic, self.positions = chain.storage.arithmetic, list(range(len(chain)))
        names = list(map(str, chain.states))
        are_clear = len(set(names)) == len(names) and all(name.strip() for name in names)
        self._names = [formulas.name(x if are_clear else repr(x)) for x in chain.states]

    def state(self, k: int) -> Math:
        return self._names[k]

    def of(self, function: str, *states: int) -> Math:
        """Such as `π(1)` or `P(1, 2)`."""
        return math(function, "(", joined(", ", map(self.state, states)), ")")

    def group(self, states: Iterable[int]) -> Math:
        return formulas.braced(map(self.state, states))

    def path(self, states: Iterable[int]) -> Math:
        return joined(" → ", map(self.state, states))

    def tidy(self, value: Number) -> Number:
        """In lowest terms."""
        return self.arithmetic.scalar(np.array(value))

    def _rounded(self, value: Number) -> Number:
        if self.digits is not None and scalars.is_sympy(value) and not value.is_Rational:
            return value.evalf(self.digits)
        return value

    def number(self, value: Number) -> Math:
        if value == float("inf"):
            return math("∞")
        if scalars.is_sympy(value):
            import sympy

            if not value.is_Rational:
                shown: sympy.Expr = self._rounded(value)
                text = sympy.sstr(shown, full_prec=False)
                return typeset(
                    text.replace("I", "i") if shown.is_number else text, sympy.latex(shown)
                )
            value = Fraction(value.p, value.q)
        if self.digits is not None and 0 < 1 - value < 1e-12:  # All but certain is not certain.
            return formulas.bracketed(math("1 − ", self.number(1 - value)))
        if self.digits is not None and (value == 0 or 1e-300 < abs(value) < 1e300):
            value = float(value) + 0  # Adding zero turns -0.0 into 0.0.
        text = scalars.show(value, self.digits or DIGITS)
        return typeset(text, latex.numeral(text).replace(r"\frac", r"\tfrac"))

    def factor(self, value: Number) -> Math:
        """In brackets if it has a sign or is a sum."""
        written = self.number(value)
        is_compound = written.text.startswith("-") or getattr(self._rounded(value), "is_Add", False)
        return formulas.bracketed(written) if is_compound else written

    def combination(self, terms: Iterable[tuple[Number, Math]], constant: Number = 0) -> Math:
        """`constant + Σ coefficient·term`, without the terms that are zero."""
        parts: list[str | Math] = [self.number(constant)] if constant != 0 else []
        for coefficient, term in terms:
            if coefficient == 0:
                continue
            if _is_negative(self._rounded(coefficient)):
                parts.append(" − " if parts else "−")
                coefficient = -coefficient
            elif parts:
                parts.append(" + ")
            parts += [term] if coefficient == 1 else [self.factor(coefficient), "·", term]
        return math(*parts) if parts else math("0")

    def unknowns(
        self, letter: str, coefficients: Array, among: Iterable[int], constant: Number = 0
    ) -> Math:
        return self.combination(((coefficients[k], self.of(letter, k)) for k in among), constant)

    def filled(
        self, coefficients: Array, values: Array, among: Iterable[int], constant: Number = 0
    ) -> Math:
        """The same sum with numbers for the unknowns, and what it comes to."""
        used = [k for k in among if coefficients[k] != 0]
        total = sum((coefficients[k] * values[k] for k in used), constant)
        terms = self.combination(
            ((coefficients[k], self.factor(values[k])) for k in used), constant
        )
        return equation(terms, self.number(self.tidy(total)))

    def solved(self, letter: str, values: Array, among: Iterable[int]) -> list[Math]:
        return [equation(self.of(letter, k), self.number(values[k])) for k in among]

    def table(
        self, corner: str | Math, values: Array, rows: Sequence[int], columns: Sequence[int | Math]
    ) -> list[list[Math]]:
        """A matrix under its name, with states or other headings along its sides."""
        headings = [k if isinstance(k, Math) else self.state(k) for k in columns]
        lines = [
            [self.state(k), *map(self.number, row)] for k, row in zip(rows, values, strict=True)
        ]
        return [[math(corner), *headings], *lines]

    def square(self, corner: str | Math, values: Array) -> list[list[Math]]:
        return self.table(corner, values, self.positions, self.positions)

    def flow(self, letter: str, masses: Array, matrix: Array, x: int, y: int) -> Math:
        """Such as `π(1) P(1, 2) = 1/2·1/3 = 1/6`."""
        product = joined("·", map(self.factor, (masses[x], matrix[x, y])))
        value = self.number(self.tidy(masses[x] * matrix[x, y]))
        return equation(math(self.of(letter, x), " ", self.of("P", x, y)), product, value)

    def polynomial(self, coefficients: list[Number]) -> Math:
        """In `λ`, from the highest power down."""
        powers = [formulas.raised("λ", k) for k in range(len(coefficients) - 1, 1, -1)]
        leading = self.combination(zip(coefficients, [*powers, math("λ")], strict=False))
        last = coefficients[-1]
        if last == 0:
            return leading
        sign, size = (" − ", -last) if _is_negative(last) else (" + ", last)
        return math(leading, sign, self.factor(size))

    def introduce(self, solution: Solution, letter: str = "P") -> None:
        which = "transition" if letter == "P" else "proposal"
        solution.say(f"The {which} matrix has a row for the step from each state:")
        solution.tabulate(self.square(letter, self.matrix))
        if self.chain.arithmetic == "symbolic":
            solution.say("The symbols are taken to be generic: no entry vanishes by coincidence.")
        if self.digits is not None:
            solution.say(f"Numbers are shown to {self.digits} digits, and worked to more.")

    def require_same(self, worked: Array, computed: Array) -> None:
        """The second opinion: the steps shown must end where the analysis does."""
        if self.arithmetic.nonzero(worked - computed).any():
            raise disagreement()
