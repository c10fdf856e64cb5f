"""Sympy expressions as rational functions, and deciding whether one is zero."""

import itertools
from typing import Any

import numpy as np
import sympy
from sympy.polys.fields import sfield

from chains._support.sample_points import sample_points
from chains.accuracy import SAMPLE_DIGITS, SAMPLE_ZERO
from chains.errors import PrecisionError
from chains.typing import Array

# Each comparison doubles the cases to be tried.
_MOST_COMPARISONS = 10


def atoms_of(value: Any, found: set[Any]) -> set[Any]:
    """The parts of an expression that sums, products and whole powers are made of."""
    if value.is_Add or value.is_Mul:
        for part in value.args:
            atoms_of(part, found)
    elif value.is_Pow and value.exp.is_Integer:
        atoms_of(value.base, found)
    elif not value.is_Rational:
        found.add(value)
    return found


def to_field(values: Array) -> tuple[Any, Array]:
    """One field that holds all the values, and the values in it."""
    distinct = set(values.flat)
    atoms: set[Any] = set()
    for value in distinct:
        atoms_of(value, atoms)
    ordered = sorted(atoms, key=sympy.default_sort_key)
    # Only the atoms go through sympy's own conversion, which expands what it is given.
    try:
        field, images = sfield([*ordered, sympy.Dummy()], domain=sympy.ZZ)
    except sympy.CoercionFailed:
        field, images = sfield([*ordered, sympy.Dummy()], domain=sympy.QQ)
    known = dict(zip(ordered, images, strict=False))

    def convert(value: Any) -> Any:
        if value not in known:
            if value.is_Rational:
                known[value] = field(value.p) / field(value.q)
            elif value.is_Pow:
                base, exponent = convert(value.base), int(value.exp)
                known[value] = base**exponent if exponent > 0 else 1 / base**-exponent
            else:
                result, *parts = map(convert, value.args)
                for part in parts:
                    result = result + part if value.is_Add else result * part
                known[value] = result
        return known[value]

    elements = np.empty(values.size, dtype=object)
    for k, value in enumerate(values.flat):
        elements[k] = convert(value)
    return field, elements.reshape(values.shape)


def cancelled(value: Any) -> Any:
    return to_field(np.array([value], dtype=object))[1][0].as_expr()


def _sign_and_core(difference: Any) -> tuple[int, Any]:
    """`difference` has the sign of `sign · core`, where `core` keeps no factor of known sign."""
    sign, core = 1, sympy.Integer(1)
    for factor in sympy.Mul.make_args(sympy.factor(difference)):
        base, power = factor.as_base_exp()
        if factor.is_negative:
            sign = -sign
        elif not factor.is_positive:
            core *= base if power.is_odd else factor
    core = sympy.expand(core)
    return (-sign, -core) if core.could_extract_minus_sign() else (sign, core)


def _comparison(atom: Any) -> tuple[Any, Any, Any] | None:
    """`(d, a, b)` if `atom` is `a` where `d` is positive and `b` where it is negative."""
    if isinstance(atom, sympy.Min | sympy.Max):
        first, rest = atom.args[0], atom.func(*atom.args[1:])
        return (first - rest, *((first, rest) if isinstance(atom, sympy.Max) else (rest, first)))
    if isinstance(atom, sympy.Abs) and atom.args[0].is_real:
        return atom.args[0], atom.args[0], -atom.args[0]
    return None


def _vanishes_in_every_case(value: Any, decided: dict[Any, bool]) -> bool:
    """Split each `Min`, `Max` and `Abs`. Those that compare the same quantity go the same way."""
    value = cancelled(value)
    splittable = value.atoms(sympy.Min, sympy.Max, sympy.Abs)
    found = [(a, c) for a in sorted(splittable, key=sympy.count_ops) if (c := _comparison(a))]
    if value == 0 or not found:
        is_plain = all(atom.is_Symbol for atom in atoms_of(value, set()))
        return bool(value == 0 or (not is_plain and sympy.simplify(value) == 0))
    atom, (difference, above, below) = found[0]
    sign, core = _sign_and_core(difference)
    if core not in decided and len(decided) >= _MOST_COMPARISONS:
        return False
    if core in decided:
        cases = [decided[core]]
    elif core == 1:  # The sign of the difference is known.
        cases = [True]
    else:
        cases = [True, False]
    return all(
        _vanishes_in_every_case(
            value.xreplace({atom: above if positive == (sign > 0) else below}),
            decided | {core: positive},
        )
        for positive in cases
    )


def is_nonzero_at(value: Any, point: dict[Any, Any]) -> bool:
    sample = value.xreplace(point).evalf(SAMPLE_DIGITS, chop=SAMPLE_ZERO)
    return bool(sample.is_finite and sample != 0 and sample.is_number)


def is_zero(value: Any) -> bool:
    """Whether a cancelled expression vanishes for every value of its symbols."""
    if value == 0 or all(atom.is_Symbol for atom in atoms_of(value, set())):
        return bool(value == 0)
    # Other atoms may be related, as sin and cos are. One nonzero value settles it cheaply.
    points = sample_points(value.free_symbols)
    if any(is_nonzero_at(value, point) for point in itertools.islice(points, 6)):
        return False
    if _vanishes_in_every_case(value, {}):
        return True
    if value.atoms(sympy.core.function.AppliedUndef) or any(
        is_nonzero_at(value, point) for point in itertools.islice(points, 100)
    ):
        return False
    raise PrecisionError(
        f"It could not be decided whether {str(value)[:200]} is zero. Give the symbols "
        "assumptions such as positive=True, or values with subs()."
    )
