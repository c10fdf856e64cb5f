"""`Pⁿ` by hand: the eigenvalues give its form, and the first powers give the constants.

Subtracting `λ` times the equation for `n` from that for `n + 1` removes the term in `λⁿ`, and
lowers the degree of a term in `nʲλⁿ`. Doing so for each eigenvalue in turn leaves a triangular
system, with no division and no choice of pivots.
"""

import string
from typing import NamedTuple

import numpy as np
import sympy

import chains
from chains.extend import accuracy
from chains.typing import Array
from proofs.solutions.document import Solution
from proofs.solutions.formulas import Math, bracketed, equation, joined, math, raised
from proofs.solutions.notation import DIGITS, Notation, disagreement

# Roots of a cubic or worse are carried to this many digits.
_WORKING_DIGITS = 60


class _Term(NamedTuple):
    """`nʲ·λⁿ`, or for `λ = 0` the indicator of `n = j`."""

    eigenvalue: sympy.Expr
    order: int

    def at(self, n: int) -> sympy.Expr:
        if self.eigenvalue == 0:
            return sympy.Integer(int(n == self.order))
        return sympy.expand(n**self.order * self.eigenvalue**n)

    def written(self, notation: Notation) -> Math:
        if self.eigenvalue == 0:
            return math(f"δ(n, {self.order})")
        growth = [math("n")] if self.order == 1 else [raised("n", self.order)] if self.order else []
        return joined("·", [*growth, math(bracketed(notation.number(self.eigenvalue)), "ⁿ")])


class _Algebra:
    """Keeps values in lowest terms. A square root of symbols gets a letter, as it would by hand."""

    def __init__(self, taken: set[str]) -> None:
        self._letters = (letter for letter in "stuvwqrz" if letter not in taken)
        self.squares: dict[sympy.Symbol, sympy.Expr] = {}
        self.tidied = np.frompyfunc(self.tidy, 1, 1)

    def tidy(self, value: sympy.Expr) -> sympy.Expr:
        if value.has(sympy.Float):
            return sympy.expand(value).evalf(_WORKING_DIGITS, chop=accuracy.FORMULA_TOLERANCE)
        if value.is_number:
            return sympy.expand(sympy.radsimp(value))
        if not value.has(*self.squares):
            return sympy.factor(sympy.expand(value))
        top, bottom = sympy.fraction(sympy.together(value))
        for root, square in self.squares.items():
            conjugate = bottom.xreplace({root: -root}) if bottom.has(root) else 1
            top, bottom = (
                sympy.rem(part * conjugate, root**2 - square, root) for part in (top, bottom)
            )
        terms = sympy.Poly(top, *self.squares).as_dict()
        return sympy.Add(
            *(
                sympy.factor(coefficient / bottom) * sympy.Mul(*map(pow, self.squares, exponents))
                for exponents, coefficient in terms.items()
            )
        )

    def roots(self, factor: sympy.Poly) -> list[sympy.Expr]:
        """Of a monic polynomial of degree one or two."""
        if factor.degree() == 1 or not factor.free_symbols_in_domain:
            return list(map(self.tidy, sympy.roots(factor, multiple=True)))
        _, linear, constant = factor.all_coeffs()
        root = sympy.Symbol(next(self._letters))
        self.squares[root] = sympy.factor(linear**2 / 4 - constant)
        return [self.tidy(sign * root - linear / 2) for sign in (1, -1)]


def _terms(factors: list[tuple[sympy.Poly, int]], algebra: _Algebra) -> list[_Term]:
    """One for each eigenvalue, counted with multiplicity. That of 1 comes first, and 0 last."""
    is_exact = all(factor.degree() <= 2 for factor, _ in factors)
    if not is_exact and any(factor.free_symbols_in_domain for factor, _ in factors):
        raise chains.InvalidArgumentError(
            "The eigenvalues are roots of a cubic or worse, with symbols, which is no exercise to "
            "do by hand. Give the symbols values with subs(), or use power_formula()."
        )
    found = []
    for factor, multiplicity in factors:
        is_solved = is_exact or factor.degree() == 1
        roots = (
            algebra.roots(factor) if is_solved else factor.nroots(_WORKING_DIGITS, maxsteps=1000)
        )
        found += [(root, multiplicity) for root in roots]

    def rank(root: sympy.Expr) -> tuple[bool, bool, float]:
        return root != 1, root == 0, -abs(complex(root)) if root.is_number else 0

    found.sort(key=lambda pair: rank(pair[0]))
    # The closed classes' eigenvalue never brings a power of n, since the entries are bounded.
    return [_Term(root, j) for root, count in found for j in range(1 if root == 1 else count)]


def _eigenvalues(
    solution: Solution, notation: Notation, matrix: sympy.Matrix, algebra: _Algebra
) -> list[_Term]:
    polynomial = matrix.charpoly(sympy.Dummy())
    factors = [(factor.monic(), power) for factor, power in polynomial.factor_list()[1]]
    pieces = []
    for factor, power in factors:
        inner = notation.polynomial(list(map(algebra.tidy, factor.all_coeffs())))
        piece = inner if inner.text == "λ" else bracketed(inner)
        pieces.append(piece if power == 1 else raised(piece, power))
    solution.step("Find the eigenvalues")
    solution.show(equation("det(λI − P)", joined("·", pieces)))
    terms = _terms(factors, algebra)
    if any(term.eigenvalue.has(sympy.Float) for term in terms):
        notation.digits = DIGITS
    for root, square in algebra.squares.items():
        solution.say(
            "Write {}.", equation(notation.number(root), notation.number(sympy.sqrt(square)))
        )
    values = joined(", ", [notation.number(term.eigenvalue) for term in terms if not term.order])
    solution.say("So the eigenvalues are {}.", values)
    return terms


def _sum(notation: Notation, constants: list[Math], terms: list[_Term]) -> Math:
    parts = [
        constant if term.eigenvalue == 1 else math(constant, "·", term.written(notation))
        for constant, term in zip(constants, terms, strict=True)
    ]
    return joined(" + ", parts)


def _names(terms: list[_Term]) -> list[Math]:
    return list(map(math, string.ascii_uppercase[: len(terms)]))


def _fit(
    solution: Solution,
    notation: Notation,
    terms: list[_Term],
    algebra: _Algebra,
    powers: Array,
    entry: int,
) -> Array:
    """The constants of every entry (a column each). The working is shown for one."""
    count, names = len(terms), _names(terms)
    table = np.hstack([[[term.at(n) for term in terms] for n in range(count)], powers])

    def lines(rows: Array) -> list[Math]:
        sides = [notation.combination(zip(row, names, strict=False)) for row in rows]
        return list(map(equation, sides, map(notation.number, rows[:, count + entry])))

    solution.step("Fit the constants")
    solution.say(
        f"Multiplying out the first powers gives, for $n = {', '.join(map(str, range(count)))}$:"
    )
    solution.show(*lines(table))
    firsts = [table[0]]
    for term, name in zip(terms[:-1], names, strict=False):
        table = algebra.tidied(table[1:] - term.eigenvalue * table[:-1])
        firsts.append(table[0])
        if term.eigenvalue == 0:
            solution.say("Set the first equation aside, which removes {}:", name)
        elif term.eigenvalue == 1:
            solution.say("Subtract each equation from the next, which removes {}:", name)
        else:
            times = notation.number(term.eigenvalue)
            solution.say(
                "Subtract {} times each equation from the next, which removes {}:", times, name
            )
        solution.show(*lines(table))
    constants = np.zeros(powers.shape, dtype=object)
    for k in reversed(range(count)):
        known = firsts[k][k + 1 : count] @ constants[k + 1 :]
        constants[k] = algebra.tidied(
            algebra.tidied(firsts[k][count:] - known) * algebra.tidy(1 / firsts[k][k])
        )
    solution.say("Working back up through the first equation of each group,")
    solution.show(*list(map(equation, names, map(notation.number, constants[:, entry])))[::-1])
    return constants


def _worked_sum(notation: Notation, constants: Array, parts: list[Math]) -> Math:
    """The first constant is that of the eigenvalue 1, which stands alone."""
    return notation.combination(zip(constants[1:], parts[1:], strict=True), constants[0])


def _in_real_form(
    solution: Solution, notation: Notation, terms: list[_Term], constants: Array, wanted: Math
) -> None:
    """With `λ = r·exp(iθ)`, a term `c·λⁿ` and its conjugate add up to twice the real part."""
    numbers = [term.eigenvalue for term in terms if term.eigenvalue.is_number]
    if len(numbers) < len(terms) or not any(number.has(sympy.I) for number in numbers):
        return
    parts = []
    for term, constant in zip(terms[1:], constants[1:], strict=True):
        if sympy.im(term.eigenvalue) == 0:
            parts.append((constant, term.written(notation)))
        elif sympy.im(term.eigenvalue) > 0:
            size = term._replace(eigenvalue=abs(term.eigenvalue)).written(notation)
            angle = bracketed(math("n·", notation.factor(sympy.arg(term.eigenvalue))))
            parts.append((2 * sympy.re(constant), math(size, "·cos", angle)))
            parts.append((-2 * sympy.im(constant), math(size, "·sin", angle)))
    solution.say("The complex terms come in conjugate pairs, so in polar form this is")
    solution.show(equation(wanted, notation.combination(parts, constants[0])))


def power(solution: Solution, notation: Notation, x: int, y: int) -> None:
    size = len(notation.chain)
    matrix, entry, wanted = sympy.Matrix(notation.matrix), x * size + y, notation.of("Pⁿ", x, y)
    algebra = _Algebra({symbol.name for symbol in matrix.free_symbols})
    terms = _eigenvalues(solution, notation, matrix, algebra)
    names = _names(terms)

    solution.step("Write down the form of the answer")
    sentence = "Each entry of $Pⁿ$ is a combination of the $n$th powers of the eigenvalues."
    if any(term.order and term.eigenvalue != 0 for term in terms):
        sentence += " A repeated eigenvalue other than 1 may bring factors of $n$."
    if terms[-1].eigenvalue == 0:
        sentence += " The eigenvalue 0 gives $δ(n, j)$, which is 1 at $n = j$ and otherwise 0."
    solution.say(sentence)
    solution.show(equation(wanted, _sum(notation, names, terms)))
    powers = algebra.tidied(np.array([list(matrix**k) for k in range(len(terms) + 1)]))
    constants = _fit(solution, notation, terms, algebra, powers[:-1], entry)

    solution.step("Answer")
    written = [term.written(notation) for term in terms]
    solution.say("For every $n ≥ 0$,")
    solution.show(equation(wanted, _worked_sum(notation, constants[:, entry], written)))
    _in_real_form(solution, notation, terms, constants[:, entry], wanted)
    solution.say(
        "The same steps for every entry give {}, with", equation("Pⁿ", _sum(notation, names, terms))
    )
    for name, values in zip(names, constants, strict=True):
        solution.tabulate(notation.square(name, values.reshape(size, size)))

    solution.step("Check")
    last = len(terms)
    values = np.array([term.at(last) for term in terms])
    claimed = algebra.tidied(values @ constants - powers[-1])
    if any(defect != 0 and sympy.simplify(defect) != 0 for defect in claimed):
        raise disagreement()
    name = math(raised("P", last), notation.of("", x, y))
    result = notation.number(powers[-1][entry])
    solution.say(
        f"The case $n = {last}$ was not used. Multiplying out gives {{}}, and the formula gives",
        equation(name, result),
    )
    solution.show(
        equation(
            _worked_sum(
                notation, constants[:, entry], list(map(notation.factor, algebra.tidied(values)))
            ),
            result,
        )
    )
