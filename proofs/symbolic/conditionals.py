"""Proving or refuting that conditional densities belong to one joint density.

Conditionals fix the ratio of the joint across each change of one variable. They are refuted by a
rectangle around which those ratios do not multiply to one, or by supports that disagree. They are
proved by a joint: Brook's product is the candidate, and it must fit each one and be integrable.
"""

import itertools
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy

from chains import InvalidArgumentError
from chains._support.sample_points import sample_points
from chains.extend import accuracy
from proofs.judges import wording
from proofs.symbolic import calculus
from proofs.symbolic.pieces import (
    Point,
    Region,
    has_pieces,
    is_empty,
    pieces,
    points,
    restricted,
)
from proofs.typing import ContinuousSpace, Expression
from proofs.verdict import Verdict, Witness, inconclusive, passed


@dataclass(frozen=True)
class _Conditionals:
    """`laws[v]` is the density of `v` given the rest, which is zero outside its support."""

    laws: dict[sympy.Symbol, sympy.Expr]
    box: Region
    # The user's symbol for each variable.
    original: Point

    def at(self, values: Point) -> "_Conditionals":
        laws = {v: law.xreplace(values) for v, law in self.laws.items()}
        return _Conditionals(laws, tuple(s.xreplace(values) for s in self.box), self.original)

    def spread(self, count: int) -> list[Point]:
        """Points in every piece."""
        variables = list(self.laws)
        parts = pieces(list(self.laws.values()), self.box, variables)
        return [point for part in parts for point in points(part.region, variables, count)]

    def value(self, variable: sympy.Symbol, point: Point) -> sympy.Expr:
        return self.laws[variable].xreplace(point).evalf(20)

    def supports(self, point: Point) -> bool:
        return all(self.value(v, point).is_positive for v in self.laws)

    def are_shown_nonnegative(self) -> bool:
        variables = list(self.laws)
        return all(calculus.is_nonnegative(law, self.box, variables) for law in self.laws.values())

    def support(self) -> sympy.Expr:
        """One where no conditional is zero, and zero elsewhere."""
        parts = pieces(list(self.laws.values()), self.box, list(self.laws))
        sides = (part.region[len(self.box) :] for part in parts if 0 not in part.formulas)
        return restricted(
            sympy.S.One, sympy.Or(*(sympy.And(*(s > 0 for s in each)) for each in sides))
        )

    def failure(self, reason: str, point: Point, **witness: object) -> Verdict:
        point = {self.original.get(symbol, symbol): value for symbol, value in point.items()}
        summary = f"The conditionals are incompatible: at {wording.assignments(point)}, {reason}."
        return Verdict("fail", summary, "compatible", Witness(witness, point=point))


def _conditionals(given: Sequence[Expression], space: ContinuousSpace) -> _Conditionals:
    are_formulas = all(isinstance(each, sympy.Expr | numbers.Real) for each in given)
    if not are_formulas or not all(isinstance(v, sympy.Symbol) for v in space):
        raise InvalidArgumentError(
            "For densities, give a sympy expression for each variable, and as space a dict from "
            "each variable's symbol to its interval."
        )
    spans = {v: calculus.span(v, space[v] if isinstance(space, Mapping) else None) for v in space}
    if len(spans) != len(given):
        raise InvalidArgumentError(
            f"There are {len(given)} conditionals for {len(spans)} variables."
        )
    whole = tuple(side for v, span in spans.items() for side in span.region(v))
    if is_empty(whole):
        raise InvalidArgumentError(f"No point lies in all the intervals of {space}.")
    # Variables whose assumptions say where they live, which sympy's integrals need.
    own = {
        v: sympy.Dummy(v.name, real=True, positive=True if span.low.is_nonnegative else None)
        for v, span in spans.items()
    }
    variables = list(own.values())
    whole = tuple(side.xreplace(own) for side in whole)
    box = tuple(side for side in whole if len(side.free_symbols & set(variables)) == 1)
    laws = {}
    for (v, span), each in zip(spans.items(), given, strict=True):
        law = restricted(calculus.exact(each), span.condition).xreplace(own)
        sides = [side.xreplace(own) for side in span.region(v)]
        # {x: (0, y), y: (0, 1)} may name a triangle. It does, if y's density fills just that.
        if set(sides) | set(box) != set(whole):
            others = [other for other in variables if other != own[v]]
            mass = calculus.integral(law, [own[v]], whole, others)
            if calculus.are_equal(mass, sympy.S.One, whole, variables):
                sides = list(whole)
        laws[own[v]] = restricted(law, sympy.And(*(side > 0 for side in sides if side not in box)))
    return _Conditionals(laws, box, {new: v for v, new in own.items()})


def _leak(given: _Conditionals, point: Point) -> tuple[sympy.Symbol, Point] | None:
    """A change of one variable that its conditional makes, and after which another one is zero."""
    for v in given.laws:
        line = given.at({w: value for w, value in point.items() if w != v})
        for part, formulas in pieces(list(line.laws.values()), line.box, [v]):
            for moved in points(part, [v], 4) if 0 in formulas else ():
                if line.value(v, moved).is_positive:
                    return v, point | moved
    return None


def _refutation(given: _Conditionals, values: Point) -> Verdict | None:
    """From the conditionals at these values of the parameters."""
    given = given.at(values)
    spread = given.spread(12)
    inner = [point for point in spread if given.supports(point)]
    for point, v in itertools.product(spread, given.laws):
        if given.value(v, point).is_negative:
            reason = f"the density of {given.original[v]} is negative"
            return None if values else given.failure(reason, point)
    for (a, b), (v, w) in itertools.product(
        itertools.combinations(inner[:: 1 + len(inner) // 16], 2),
        itertools.combinations(given.laws, 2),
    ):
        corners = [a, a | {v: b[v]}, a | {v: b[v], w: b[w]}, a | {w: b[w]}, a]
        if not all(map(given.supports, corners[1:4])):
            continue
        steps = zip((v, w, v, w), itertools.pairwise(corners), strict=True)
        ratio = sympy.prod(given.value(u, to) / given.value(u, at) for u, (at, to) in steps)
        if abs(ratio - 1) > accuracy.DENSITY_TOLERANCE:
            far = wording.assignments({given.original[u]: b[u] for u in (v, w)})
            reason = (
                f"the ratios that they fix around the rectangle to {far} multiply to "
                f"{ratio.evalf(6)}, not 1"
            )
            cycle = [tuple(corner[u] for u in given.laws) for corner in corners]
            return given.failure(reason, values | a, cycle=cycle)
    # A joint could still live on any part that does not leak.
    leaks = list(itertools.takewhile(bool, (_leak(given, point) for point in inner)))
    if inner and len(leaks) == len(inner) and leaks[0]:
        v, point = leaks[0]
        reason = f"the density of {given.original[v]} is positive, but another is zero"
        return given.failure(reason, values | point)
    return None


def _candidates(given: _Conditionals, values: Point) -> Iterator[sympy.Expr]:
    """Brook's product of the conditionals, and then of their formulas carried past the support."""
    instance = given.at(values)
    base = next((point for point in instance.spread(12) if instance.supports(point)), None)
    if base is None:
        return
    variables, support = list(given.laws), given.support()
    choices = [tuple(given.laws.values())]
    if support != 1:
        parts = pieces(choices[0], given.box, variables)
        choices = [*dict.fromkeys(p.formulas for p in parts if 0 not in p.formulas), *choices]
    for laws in choices:
        joint = sympy.S.One
        for j, law in enumerate(laws):
            later = {v: base[v] for v in variables[j + 1 :]}
            joint *= law.xreplace(later) / law.xreplace(later | {variables[j]: base[variables[j]]})
        if not joint.has(sympy.zoo, sympy.nan):
            yield support * (
                joint if has_pieces(joint) else calculus.without_constants(joint, variables)
            )


def _fits(joint: sympy.Expr, given: _Conditionals) -> bool:
    """Whether each conditional is proportional to the joint, between any two values of its own."""
    for v, law in given.laws.items():
        twin = {v: sympy.Dummy(**v.assumptions0)}
        box = (*given.box, *(side.xreplace(twin) for side in given.box if side.has(v)))
        sides = joint * law.xreplace(twin), joint.xreplace(twin) * law
        if not calculus.are_equal(*sides, box, [*given.laws, twin[v]]):
            return False
    return True


def _judge_joint(joint: sympy.Expr, given: _Conditionals) -> Verdict:
    """A joint that has the right conditionals must also be a density."""
    shown, variables = joint.xreplace(given.original), list(given.laws)
    total = calculus.integral(joint, variables, given.box, converges=False)
    if total == sympy.oo:
        summary = (
            f"The conditionals are incompatible: the joint would be ∝ {shown}, whose integral is "
            "infinite."
        )
        return Verdict("fail", summary, "compatible", Witness(joint=shown, integral=total))
    is_finite = total.is_finite or (total.is_number and total.evalf().is_positive)
    if total.has(sympy.Integral, sympy.Piecewise) or not is_finite or total == 0:
        return inconclusive(
            f"The joint must be ∝ {shown}, but its integral was not shown to be finite.",
            joint=shown,
        )
    return passed(
        f"The conditionals are those of the joint ∝ {shown}.", joint=sympy.simplify(shown / total)
    )


def compatible(conditionals: Sequence[Expression], space: ContinuousSpace) -> Verdict:
    given = _conditionals(conditionals, space)
    parameters = sympy.Tuple(*given.laws.values(), *given.box).free_symbols - set(given.laws)
    tried = list(itertools.islice(sample_points(parameters), 12)) if parameters else [{}]
    verdict = inconclusive(
        "No joint was found for these conditionals, nor a proof that none exists."
    )
    candidates = itertools.chain.from_iterable(_candidates(given, values) for values in tried[:3])
    for joint in dict.fromkeys(candidates):
        if _fits(joint, given):
            verdict = _judge_joint(joint, given)
            break
    is_shown = bool(verdict) and any(given.at(values).are_shown_nonnegative() for values in tried)
    if is_shown or verdict.failed:
        return verdict
    for values in tried:
        if (refutation := _refutation(given, values)) is not None:
            return refutation
    return calculus.with_unproved_sign(verdict) if verdict else verdict
