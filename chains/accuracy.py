"""The tolerances, each with its reason. docs/accuracy.md has the promises that they serve."""

import math

# The relative error of one rounding in double precision.
EPSILON = 2.0**-53
# The least float that has all its digits, and the least float of all.
TINY = 2.0**-1022
TINIEST = 5e-324
# A weight, pivot or product below this has lost digits to underflow, or is about to.
UNDERFLOW_FLOOR = 1e-280
# An error below this is negligible in any answer, since floats themselves end at 1e-308.
NEGLIGIBLE_ERROR = 1e-303
# A stationary mass below this may have been changed by entries that underflowed.
LEAST_TRUSTED_MASS = 1e-290
# A spectral gap below this is about to lose digits to underflow, and is refused.
LEAST_GAP = 1e-307
# With ‖A⁻¹‖ below the first, underflow changes a form u·A⁻¹·v above the second by far less than
# one rounding.
SAFE_INVERSE_NORM, SAFE_FORM = 1e100, 1e-60
# With every number of an elimination between this and its inverse, plain floats are safe for σ².
MODERATE = 1e-40
# A Poisson solve loses as many digits as its anchor is rarer than the heaviest state; no more than
# this share is accepted.
RARE_ANCHOR = 1 / 64

# How far a row's sum may be from one: in double precision, and when given in single precision.
# Both admit a matrix that was computed by a few thousand operations, or printed to ten digits.
ROW_SLACK, SINGLE_ROW_SLACK = 1e-9, 1e-5
# A sum of rounded products may be off by this share of its terms: about a thousand roundings. A row
# that is further from one was typed so, and an operator's product that is more negative is wrong.
ROW_ROUNDING = 1e-13
# An operator whose rows sum to one within this, a few roundings, is used without rescaling.
UNIT_ROW_ROUNDING = 1e-15
# A row of a file that is this near to one was printed from floats, with 15 digits or more.
PRINTED_ROUNDING = 1e-14
# These choose only the advice in a refusal: a negative entry nearer to zero than the first may be
# rounding noise, and columns that sum to one within the second suggest a transposed matrix.
NOISE_HINT, TRANSPOSE_HINT = 1e-8, 1e-6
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
EQUATION_TOLERANCE = 5e-13
# A distance that rounding has put this share above a threshold still counts as having reached it.
TIE_TOLERANCE = 1e-14
# Total variation distances are right to about 1e-15, so a smaller threshold has few digits.
LEAST_DISTANCE = 1e-12
# Entries of a dense block that differ by this share, some hundred roundings, count as equal when
# it is tested for symmetry or for equal rows.
ENTRY_ROUNDING = 1e-14
# Eigenvalues that agree to this many decimals tie when they are put in order.
EIGENVALUE_TIE_DECIMALS = 12
# A Ritz pair is accepted at the first residual, relative to the operator's norm, which is near the
# rounding of its products; or at the second, if another round has not bettered it.
RITZ_RESIDUAL, STALLED_RITZ_RESIDUAL = 1e-14, 1e-12
# The relative accuracy asked of ARPACK's Lanczos method, well within `TARGET_ERROR`.
LANCZOS_TOLERANCE = 1e-13
# An eigenvalue below this share of the operator's norm counts as zero. It is ten times the largest
# residual that is accepted.
ZERO_EIGENVALUE = 1e-11
# Rounding splits a defective eigenvalue by about 1e-8. Within ten times that, an eigenvalue is not
# told from one, and Ritz vectors are not told from each other.
DEFECTIVE_SPLITTING = 1e-7
# Left and right eigenvectors must be inverse to each other within this. Rounding splits a defective
# eigenvalue by about 1e-8, so vectors that are parallel to within it are not taken as distinct.
PAIRING_TOLERANCE = 1e-6
# A closed form is evaluated to this many digits, and must then be this close to the plain answer.
# The digits between the two allow for cancellation among nearly equal eigenvalues.
FORMULA_DIGITS, FORMULA_TOLERANCE = 120, 1e-30
# To show that an expression is not zero, it is evaluated to this many digits. What is left of
# terms that cancel is far below the second number, and is dropped.
SAMPLE_DIGITS, SAMPLE_ZERO = 40, 1e-80
# The chance, over its random start vector, that an estimate of ‖A⁻¹‖ misses a slow mode. A solve
# has met every mode once its residual is this share of a typical part of that vector.
MISSED_MODE_CHANCE = 1e-4
# The chance, over its random start vector, that a search for eigenvalues misses a larger one.
MISS_CHANCE = 1e-8

# Tuned weights are accepted once no shift of weight could lower σ² + Var f by this share, to first
# order. A search by values finds a minimum's place only to about the square root of their rounding.
OPTIMUM_TOLERANCE = 1e-5

# A threshold that traced code computes in floats is uncertain by about this much of itself. A
# thinner piece of an interval may be rounding, as when summed weights end at 0.9999999999999999.
THRESHOLD_ROUNDING = 2.0**-48
# A generator's uniforms are the multiples of this. A piece that holds none of them is never taken.
UNIFORM_SPACING = 2.0**-53
# Where the states are not given, a piece this thin is put down to the rounding of a short sum.
CUMULATIVE_ROUNDING = 5 * UNIFORM_SPACING

# Sampled values that differ by this share of their size differ by rounding: some fifty of them.
SAMPLE_ROUNDING = 1e-14
# The same after a fit, a long sum or a user's log density, which may lose two more digits.
SUM_ROUNDING = 1e-12
# A singular value below this share of the largest marks a control variate that repeats others.
RANK_TOLERANCE = 1e-10
# How far from symmetric a covariance may be, as a share of its largest entry. A computed inverse
# keeps about half its digits.
SYMMETRY_SLACK = 1e-8


def elimination_error(size: int) -> float:
    """The relative error to expect in a subtraction-free solve: roundings add up like a walk."""
    return EPSILON * (8 + math.sqrt(size) / 2)


# The tolerances of `proofs`.

# The default `rtol` of a check: far above the rounding of a flow, far below the effect of a bug.
CHECK_TOLERANCE = 1e-9
# The chance that real calls refute a right trace, or fail a right sampler that cannot be traced.
# A suite of a thousand checks, run a thousand times, then raises a false alarm once in a thousand.
FALSE_ALARM = 1e-9
# For code that computes in float32: the default `rtol`, which admits an energy of about 50 rounded
# to 24 bits, and the rounding of a threshold, which is four units in the last place.
SINGLE_CHECK_TOLERANCE, SINGLE_THRESHOLD_ROUNDING = 1e-5, 2.0**-22
# A log weight is uncertain by this much of its size, a few units in the last place. A weight that
# is thus uncertain by more than the limit could hide a bug, so nothing is passed on its account.
LOG_WEIGHT_ROUNDING, LOG_WEIGHT_ERROR_LIMIT = 4 * EPSILON, 1e-4
# A redraw loop is followed until the unexplored probability is below one rounding of the total.
NEGLIGIBLE_MASS = 1e-16
# A check scales that down to its rarest state, but not to where path probabilities underflow.
LEAST_NEGLIGIBLE_MASS = 1e-305
# If the budget of paths runs out first, a law is accepted with this much unexplored. That is a
# tenth of `TARGET_ERROR`, so the traced matrix is as accurate as the answers computed from it.
UNEXPLORED_TOLERANCE = 1e-13
# Two traces of one call add up the same terms, so they agree to this share of each probability.
RETRACE_TOLERANCE = 1e-12
# A path whose probability has a larger relative error runs through an interval so thin that a
# real float might miss it. It is run again with lazy uniforms instead.
REPLAY_ERROR_LIMIT = 1e-4
# In an exact trace, a float in the code is the simplest fraction within this share of itself.
# That is eight roundings, so that 0.1 + 0.2 is 3/10.
CONSTANT_ROUNDING = 2.0**-50
# The range of a lazy value may start this far below zero by rounding, and still have a logarithm.
DOMAIN_ROUNDING = 1e-15
# Multinomial probabilities whose sum is this near to one are taken to have been normalised.
NORMALISING_ROUNDING = 1e-14
# The least rate of an exponential clock, relative to the fastest, so that none underflows to zero.
LEAST_RELATIVE_RATE = 1e-300
# A clock that rings sooner than this needs a uniform so near to one that a float has lost its time.
LEAST_CLOCK_TIME = 1e-9
# A matrix entry below this that is a multiple of 2⁻⁵⁴ was probably computed as `1 − p`. It then has
# an absolute error, which at this size begins to matter beside `CHECK_TOLERANCE`.
COMPLEMENT_LIMIT = 1e-3
# The absolute error of such a chance in traced code: four roundings of a `p` that is near one.
COMPLEMENT_ROUNDING = 4 * EPSILON
# A stationary distribution may be off by this many times the `rtol` of the entries that it was
# solved from.
LAW_ERROR_FACTOR = 100
# The rounding in a fundamental matrix, for each state, relative to its largest entry; and the
# total beyond which the difference of two of them decides nothing.
FUNDAMENTAL_ROUNDING, FUNDAMENTAL_ERROR_LIMIT = 1e-14, 1e-6
# A density refutes a claim only well beyond the error of its quadrature. These are the relative
# error asked of an integral, how far a kernel's may be from one, and the difference that refutes.
QUADRATURE_TOLERANCE, KERNEL_MASS_TOLERANCE, DENSITY_TOLERANCE = 1e-9, 1e-7, 1e-6
# Thresholds in float32 are searched for to this width: eight roundings, so that the sliver beyond
# cumulative weights that end just below one is not taken for a branch.
SINGLE_RESOLUTION = 2.0**-21
# The absolute error asked of an integral over a draw, and of each one nested within it. The work of
# nested integrals multiplies, so they are asked for less.
INTEGRAL_TOLERANCES = (1e-10, 1e-8, 1e-6, 1e-6)
# A probability with a larger numerical error decides nothing that real calls could not.
NUMERICAL_ERROR_LIMIT = 1e-4
