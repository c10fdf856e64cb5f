"""A target's weights, in the arithmetic of the matrix that is being built."""

import numpy as np

from chains import InvalidArgumentError, Target
from chains._support.simplest import rationalize
from chains.extend import EXACT, FLOAT, Arithmetic, accuracy, arithmetics, scalars
from chains.typing import Array, Numbers


def positive_law(target: Target) -> Array | None:
    """The probabilities on the support, unless floats cannot hold the least of them well."""
    table = target.relative_table
    if target.log and table.dtype != object and target.support is target.states:
        law = table - table.max()  # Without the wide form, which takes many times the memory.
        np.exp(law, out=law)
    else:
        law = FLOAT.lift(support_weights(target, FLOAT)).scaled()[0]
    return law_in_floats(law)


def law_in_floats(weights: Array) -> Array | None:
    """The weights, normalised in place, unless the square of the least would underflow."""
    weights /= weights.sum()
    return weights if weights.min() > accuracy.UNDERFLOW_FLOOR**0.5 else None


def converted(values: Numbers, arithmetic: Arithmetic) -> Numbers:
    """Numbers of any arithmetic, in the working form of this one."""
    found = arithmetics.of(values)
    if arithmetic is FLOAT:
        return FLOAT.lift(found.floats(values) if found.name == "symbolic" else values)
    if found is FLOAT:
        return arithmetic.array(rationalize(np.asarray(values)))
    if found.rank > arithmetic.rank:
        values = scalars.collect(np.asarray(values), lambda _: "A weight")
        if arithmetics.of(values) is not EXACT:
            raise InvalidArgumentError("The kernel has symbols, so it has no exact matrix.")
    return arithmetic.array(values)


def support_weights(target: Target, arithmetic: Arithmetic) -> Numbers:
    """The target's weights on its support, in working form."""
    own = arithmetics.of(target.table)
    if not (target.log and own is FLOAT):
        table = target.table if own is FLOAT else target.weights_in(own)
        return converted(table[target.support_positions], arithmetic)
    weights = FLOAT.lift(target.weights_in(FLOAT))[target.support_positions]
    if arithmetic is FLOAT:
        return weights
    # Log weights that differ only by rounding get one and the same fraction.
    logs = target.relative_table[target.support_positions]
    order = np.argsort(logs)
    slack = 8 * FLOAT.rounding * log_magnitudes(target)[order]
    fresh = np.diff(logs[order], prepend=-np.inf) > slack
    weights[order] = weights[order[fresh][np.cumsum(fresh) - 1]]
    powers = [EXACT.array(2).item() ** int(exponent) for exponent in weights.exponent]
    return arithmetic.array(rationalize(weights.mantissa) * powers)


def log_magnitudes(target: Target) -> Array:
    """For each state of the support, the size of the numbers rounded into its log weight."""
    return target.log_rounding(target.support_positions)


def exponentials(logs: Array, arithmetic: Arithmetic) -> Numbers:
    """The numbers with these finite logarithms, in working form."""
    if logs.dtype == object and arithmetic.name == "symbolic":
        import sympy

        return np.array(list(map(sympy.exp, logs)), dtype=object)
    with_one = Target(np.append(arithmetics.of(logs).floats(logs), 0), log=True)
    weights = support_weights(with_one, arithmetic)
    return weights[:-1] / weights[-1]
