"""The tolerances, each with its reason. docs/accuracy.md has the promises that they serve."""

import math

# The relative error of one rounding in double precision.
EPSILON = 2.0**-53
# The least float that has all its digits, and the least float of all.
TINY = 2.0**-1022
TINIEST = 5e-324
# A weight, pivot or product below this has lost digits to underflow, or is about to.
UNDERFLOW_FLOOR = 1e-280

# How far a row's sum may be from one: in double precision, and when given in single precision.
# Both admit a matrix that was computed by a few thousand operations, or printed to ten digits.
ROW_SLACK, SINGLE_ROW_SLACK = 1e-9, 1e-5
# Two flows or weights count as equal within this share of themselves. It is far above the
# rounding of a kernel's entries, and far below the effect of a wrong acceptance rule.
FLOW_TOLERANCE = 1e-10

# The relative error allowed in an answer that needs a subtraction, or an iteration.
TOLERANCE = 1e-9
# Iteration aims at this relative error, which elimination promises, and settles for `TOLERANCE`.
TARGET_ERROR = 1e-12
# The rounding in one product with a matrix, relative to the numbers that went into it.
PRODUCT_ROUNDING = 4 * EPSILON
# The two sides of a defining equation may differ by this share of themselves. An answer within
# `TARGET_ERROR` needs no more, and elimination stays a hundred times closer.
CHECK_TOLERANCE = 5e-13
# The chance, over its random start vector, that a search for eigenvalues misses a larger one.
MISS_CHANCE = 1e-8

# A threshold that traced code computes in floats is uncertain by about this much of itself. A
# thinner piece of an interval is rounding, as when cumulative weights end at 0.9999999999999999.
THRESHOLD_ROUNDING = 2.0**-48


def elimination_error(size: int) -> float:
    """The relative error to expect in a subtraction-free solve: roundings add up like a walk."""
    return EPSILON * (8 + math.sqrt(size) / 2)
