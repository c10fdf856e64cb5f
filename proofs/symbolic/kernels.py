"""Proving or refuting that a kernel on the line is balanced with a density, or leaves it invariant.

Numbers refute and algebra proves. The points tried lie in every piece of the formulas and around
every peak of the density. Values of the other symbols count only where the kernel is a density.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import mpmath
import sympy

from chains import InvalidArgumentError
from chains._support.sample_points import sample_points
from chains.extend import accuracy
from proofs.judges import wording
from proofs.symbolic import calculus
from proofs.symbolic.pieces import Point, Region, pieces, points, restricted
from proofs.symbolic.quadrature import landmarks, quadrature
from proofs.typing import Domain
from proofs.verdict import Verdict, Witness, inconclusive, passed

# How many values of the parameters are tried, and how many admissible ones are enough.
_TRIES, _ENOUGH = 24, 2


def _failure(claim: str, what: str, point: Point, found: mpmath.mpf, wanted: mpmath.mpf) -> Verdict:
    summary = (
        f"At {wording.assignments(point)}, {what} is {mpmath.nstr(found, 6)}, where it should be "
        f"{mpmath.nstr(wanted, 6)}."
    )
    return Verdict(
        "fail", summary, claim, Witness(point=point, found=float(found), expected=float(wanted))
    )


def _number(value: sympy.Expr, point: Point) -> mpmath.mpf:
    number = value.xreplace(point).evalf(20)
    return mpmath.mpf(number) if number.is_real and number.is_Number else mpmath.nan


@dataclass(frozen=True)
class _Problem:
    kernel: sympy.Expr
    density: sympy.Expr
    x: sympy.Symbol
    y: sympy.Symbol
    x_region: Region
    y_region: Region

    @property
    def flow(self) -> sympy.Expr:
        return self.density * self.kernel

    @property
    def reverse_flow(self) -> sympy.Expr:
        return self.flow.xreplace({self.x: self.y, self.y: self.x})

    @property
    def plane(self) -> Region:
        return self.x_region + self.y_region

    def at(self, values: Point) -> "_Problem":
        x_region, y_region = (
            tuple(side.xreplace(values) for side in region)
            for region in (self.x_region, self.y_region)
        )
        kernel, density = self.kernel.xreplace(values), self.density.xreplace(values)
        return _Problem(kernel, density, self.x, self.y, x_region, y_region)

    def moves(self) -> list[Point]:
        """Values of `x` and `y`: where the density is high, and in every piece of the flows."""
        x, y = self.x, self.y
        high = landmarks(self.density, x, self.x_region)[:3]
        parts = pieces([self.flow, self.reverse_flow], self.plane, [x, y])
        return [
            *({x: a, y: b} for a, b in itertools.pairwise(high)),
            *(point for part in parts for point in points(part.region, [x, y], 2)),
        ]

    def negative_point(self) -> Point | None:
        """Where the density or the flow is negative, searched along lines through every piece."""
        x, y = self.x, self.y
        parts = pieces([self.flow], self.plane, [x, y])
        spread = [point for part in parts for point in points(part.region, [x, y], 100)]
        starts = [*landmarks(self.density, x, self.x_region), *(p[x] for p in spread[::25])]
        ends = {
            end
            for start in starts
            for end in landmarks(self.kernel.xreplace({x: start}), y, self.y_region)
        }
        axis = sorted({*starts, *ends})
        tried = [
            *spread,
            *({x: a, y: b} for a, b in itertools.product(axis[:: 1 + len(axis) // 60], repeat=2)),
        ]
        evaluate = sympy.lambdify([x, y], [self.density, self.flow], "mpmath", dummify=True)
        for point in tried:
            try:
                values = evaluate(mpmath.mpf(point[x]), mpmath.mpf(point[y]))
            except ArithmeticError:
                continue
            if any(mpmath.re(value) < 0 for value in values) and (
                _number(self.density, point) < 0 or _number(self.flow, point) < 0
            ):
                return point
        return None

    def is_shown_nonnegative(self) -> bool:
        variables = [self.x, self.y]
        return all(
            calculus.is_nonnegative(value, self.plane, variables)
            for value in (self.kernel, self.density)
        )

    def objection(self) -> Verdict | None:
        """Why these are not a kernel and a density, if they are not."""
        x, y = self.x, self.y
        if not quadrature(self.density, x, self.x_region) > 0:
            return inconclusive("The density was not found to have a finite, positive integral.")
        starts = [move[x] for move in self.moves() if _number(self.density, move) > 0]
        for start in dict.fromkeys(starts):
            mass = quadrature(self.kernel.xreplace({x: start}), y, self.y_region)
            if not abs(mass - 1) < accuracy.KERNEL_MASS_TOLERANCE:
                return inconclusive(
                    f"At {x} = {start}, the kernel was not found to integrate to 1 over {y}"
                    + ("." if mpmath.isnan(mass) else f", but to {mpmath.nstr(mass, 6)}.")
                )
        if self.is_shown_nonnegative() or (point := self.negative_point()) is None:
            return None
        name = "density" if _number(self.density, point) < 0 else "kernel"
        found = _number(getattr(self, name), point)
        summary = (
            f"At {wording.assignments(point)}, the {name} is {mpmath.nstr(found, 6)}, but a "
            "density cannot be negative."
        )
        return Verdict("fail", summary, "stochastic", Witness(point=point, found=float(found)))

    def comparisons(self, claim: str) -> Iterator[tuple[Point, mpmath.mpf, mpmath.mpf]]:
        """Points, with the two sides of the claim at each."""
        x, y = self.x, self.y
        if claim != "invariant":
            for move in self.moves():
                yield move, _number(self.flow, move), _number(self.reverse_flow, move)
            return
        for end in dict.fromkeys(move[y] for move in self.moves()):
            found = quadrature(self.flow.xreplace({y: end}), x, self.x_region)
            yield {y: end}, found, _number(self.density, {x: end})

    def proof(self, claim: str) -> str | None:
        """The sentence that algebra proves."""
        x, y = self.x, self.y
        if claim == "invariant":
            after = calculus.integral(self.flow, [x], self.plane, [y])
            if calculus.are_equal(after, self.density.xreplace({x: y}), self.y_region, [y]):
                return "The density is invariant, for every admissible value."
        if not calculus.are_equal(self.flow, self.reverse_flow, self.plane, [x, y]):
            return None
        if claim == "invariant":
            mass = calculus.integral(self.kernel, [y], self.plane, [x])
            if not calculus.are_equal(self.density * mass, self.density, self.x_region, [x]):
                return None
        return "The kernel is in detailed balance with the density, for every admissible value."


def _problem(
    kernel: sympy.Expr, density: sympy.Expr, x: sympy.Symbol, y: sympy.Symbol, domain: Domain
) -> _Problem:
    if not all(isinstance(value, sympy.Expr | int) for value in (kernel, density)) or not (
        isinstance(x, sympy.Symbol) and isinstance(y, sympy.Symbol)
    ):
        raise InvalidArgumentError(
            "kernel and density must be sympy expressions, and x and y symbols."
        )
    kernel, density, span = (
        calculus.exact(kernel),
        calculus.exact(density),
        calculus.span(x, domain),
    )
    if density.has(y):
        raise InvalidArgumentError(f"density must be a function of {x}, not of {y}.")
    if span.low.has(x, y) or span.high.has(x, y):
        raise InvalidArgumentError(
            f"domain is {domain}, but it is the one interval of both {x} and {y}. Write a kernel "
            f"whose support depends on {x} as a Piecewise that is 0 outside it."
        )
    kernel = restricted(kernel, span.condition.xreplace({x: y}))
    return _Problem(
        kernel, restricted(density, span.condition), x, y, span.region(x), span.region(y)
    )


def judge_density(
    kernel: sympy.Expr,
    density: sympy.Expr,
    x: sympy.Symbol,
    y: sympy.Symbol,
    domain: Domain,
    claim: str,
) -> Verdict:
    problem = _problem(kernel, density, x, y, domain)
    parameters = sympy.Tuple(problem.kernel, problem.density, *problem.plane).free_symbols - {x, y}
    what = "the density after one step" if claim == "invariant" else f"the flow from {x} to {y}"
    admissible: list[_Problem] = []
    for values in itertools.islice(sample_points(parameters), _TRIES) if parameters else [{}]:
        instance = problem.at(values)
        if (objection := instance.objection()) is not None:
            if not parameters:
                return objection
            continue
        for point, found, wanted in instance.comparisons(claim):
            if abs(found - wanted) > accuracy.DENSITY_TOLERANCE * max(found, wanted):
                return _failure(claim, what, values | point, found, wanted)
        admissible.append(instance)
        if len(admissible) == _ENOUGH:
            break
    if not admissible:
        return inconclusive(
            f"No values were found at which the kernel is a density in {y}, never negative and "
            "with integral 1, and the target is integrable."
        )
    if (sentence := problem.proof(claim)) is None:
        return inconclusive("The identity holds at the values tried, but was not proved.")
    if any(instance.is_shown_nonnegative() for instance in admissible):
        return passed(sentence)
    return calculus.with_unproved_sign(passed(sentence))
