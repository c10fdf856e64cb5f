"""Thinned renewal sampling, which is a reversible Markov kernel.

From `x`, a sum starts at `U·w(x)`, and draws add their weights while it is below `b`. If `R(r)` is
the chance that some first draws, or none, leave exactly `r` of `b` to go, then

    π(x) P(x, y) = q(x) q(y) Σᵣ R(r) min(r, w(x), w(y), w(x) + w(y) − r)⁺

and the kernel also stays put without a draw with probability `(1 − b/w(x))⁺`.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias, overload

import numpy as np

from chains import InvalidArgumentError, TooLargeError
from chains.extend import EXACT, FLOAT, Arithmetic, Storage, arithmetics, scalars
from chains.typing import Array, Number, Numbers, State, TargetLike
from samplers.densities import DensityLike, DistributionLike
from samplers.general.base import Point, ProposalKernel
from samplers.kernel import Kernel
from samplers.kernels.base import FiniteKernel
from samplers.kernels.categorical import Categorical
from samplers.messages import from_log
from samplers.weighted.renewal import checked_threshold, require_reach
from samplers.weighted.sources import FiniteSource, RealSource, as_source
from samplers.weights import converted

_MOST_DRAWS = 1_000_000
# Terms of the sum above, over all pairs of distinct weights.
_MOST_TERMS = 5_000_000
# Each remainder costs as much as this many terms, however few the weights.
_TERMS_OF_OVERHEAD = 16

Chance: TypeAlias = float | Fraction


def _remainders(
    sizes: list[int], chances: list[Chance], threshold: int
) -> Iterator[tuple[int, Chance]]:
    """Each `r` with `R(r)`, for whole weights `sizes` that are drawn with these `chances`."""
    # `waiting` is a heap of the remainders in `found`, negated so that the largest comes first.
    waiting, terms = [-threshold], 0
    found: dict[int, Chance] = {threshold: 1}
    while waiting:
        left = -heapq.heappop(waiting)
        terms += len(sizes) ** 2 + _TERMS_OF_OVERHEAD
        if terms > _MOST_TERMS:
            raise TooLargeError(
                "The weights have too many distinct sums below the threshold for an exact matrix. "
                "Lower the threshold, or use a proposal nearer the target. The kernel still runs."
            )
        chance = found.pop(left)
        yield left, chance
        for size, share in zip(sizes, chances, strict=True):
            if size < left:
                if left - size not in found:
                    heapq.heappush(waiting, size - left)
                found[left - size] = found.get(left - size, 0) + chance * share


class FiniteRenewal(FiniteKernel):
    """Draws off the support add nothing to the sum, and so are never made."""

    def __init__(self, source: FiniteSource, threshold: Number) -> None:
        self.target, self._source = source.target, source
        self._threshold = np.array([threshold])

    @cached_property
    def _step_cache(self) -> tuple[dict[State, float], Categorical]:
        """Each state's weight as a share of the threshold, and the proposal on the support."""
        pi, q, _ = self._source.laws(FLOAT)
        shares = pi / q / converted(self._threshold, FLOAT)
        if (log_mean := float(FLOAT.log((q * shares).sum() / q.sum()))) < -math.log(_MOST_DRAWS):
            raise TooLargeError(f"A step takes {from_log(-log_mean)} draws. Lower the threshold.")
        support, capped = self.target.support, np.minimum(FLOAT.floats(shares), 1e300).tolist()
        logs = dict(zip(support, FLOAT.log(q).tolist(), strict=True))
        return dict(zip(support, capped, strict=True)), Categorical(logs)

    def step(self, x: State, rng: np.random.Generator) -> State:
        shares, proposal = self._step_cache
        total = rng.random() * shares[x]
        while total < 1:
            x = proposal.draw(rng)
            total = total + shares[x]
        return x

    @property
    def own_arithmetic(self) -> Arithmetic:
        return arithmetics.common(self._source.arithmetic, arithmetics.of(self._threshold))

    @property
    def row_width(self) -> int:
        return self.target.support.size

    @property
    def is_ergodic(self) -> bool:
        return True

    def _overlaps(
        self, weights: Array, chances: Array, threshold: Fraction, floats: bool
    ) -> Numbers:
        """The sum over `r`, for each two weights. Sums are compared exactly even in floats."""
        unit = math.lcm(threshold.denominator, *(w.denominator for w in weights))
        sizes = np.array([int(w * unit) for w in weights], dtype=object)
        least, both = np.minimum.outer(sizes, sizes), np.add.outer(sizes, sizes)
        shares: list[Chance] = [float(chance) for chance in chances] if floats else list(chances)
        total: Any = 0
        for left, chance in _remainders(sizes.tolist(), shares, int(threshold * unit)):
            overlap = np.maximum(np.minimum(np.minimum(least, left), both - left), 0)
            # As a share of the lesser weight, an overlap fits a float however large the units.
            total = total + (overlap / least if floats else overlap) * chance
        if floats:
            return FLOAT.lift(least * Fraction(1, unit)) * total.astype(float)
        return total * Fraction(1, unit)

    def build(self, arithmetic: Arithmetic) -> Storage:
        pi, q, _ = self._source.laws(EXACT)
        threshold, size = np.asarray(converted(self._threshold, EXACT))[0], len(pi)
        w, q = np.asarray(pi / q), q / q.sum()
        weights, kinds = np.unique(w, return_inverse=True)
        chances = np.asarray(EXACT.sum_by(q, kinds, len(weights)))
        overlaps = self._overlaps(weights, chances, threshold, arithmetic is FLOAT)
        rows, columns = np.divmod(np.arange(size * size), size)
        # An entry for each pair of states, then each state's chance of staying without a draw.
        values = arithmetic.lift(arithmetic.zeros(size * size + size))
        values[:-size] = overlaps[kinds[rows], kinds[columns]] * converted(q, arithmetic)[columns]
        values[:-size] = values[:-size] / converted(w, arithmetic)[rows]
        values[-size:] = converted(np.maximum(w - threshold, 0) / w, arithmetic)
        at = np.arange(size)
        return self.stored(arithmetic, np.append(rows, at), np.append(columns, at), values)


class RealRenewal(ProposalKernel):
    def __init__(self, source: RealSource, log_threshold: float) -> None:
        super().__init__(source)
        self._log_threshold = log_threshold

    def states(self, x: Point, rng: np.random.Generator, ahead: int) -> Iterator[Point]:
        def share(log_weight: float) -> float:
            return math.exp(min(log_weight - self._log_threshold, 700))

        offers, here = self.offers(rng, max(ahead, 16)), share(self.log_weight(x))
        while True:
            total = rng.random() * here
            for used in itertools.count():
                if total >= 1:
                    break
                if used > 0 and used % 1024 == 0:
                    require_reach(math.log(total) if total else -math.inf, used, _MOST_DRAWS)
                x, log_weight = next(offers)
                here = share(log_weight)
                total += here
            yield x


@overload
def renewal_kernel(
    target: DensityLike,
    proposal: DistributionLike,
    threshold: Number | None = None,
    *,
    log_threshold: float | None = None,
) -> Kernel: ...
@overload
def renewal_kernel(
    target: TargetLike,
    proposal: TargetLike,
    threshold: Number | None = None,
    *,
    log_threshold: float | None = None,
) -> FiniteKernel: ...
def renewal_kernel(
    target: TargetLike | DensityLike,
    proposal: TargetLike | DistributionLike,
    threshold: Number | None = None,
    *,
    log_threshold: float | None = None,
) -> Kernel:
    """Thinned renewal sampling, as a reversible Markov kernel.

    With `w = π/q`, a step starts a sum at `U·w(x)`, and draws from the proposal while the sum of
    the weights is below `threshold`.

    Parameters
    ----------
    target
        A `Target` or weights on finitely many states, or a log density.
    proposal
        Weights for a finite target, which must cover its support. For a log density, a distribution
        of `scipy.stats`.
    threshold
        The kernel is reversible for every threshold. A larger one takes more draws to a step and
        leaves less correlation.
    log_threshold
        The logarithm of the threshold, in its place.

    Returns
    -------
    Kernel
        On a finite target it has a `chain()`, in floats or fractions.

    Examples
    --------
    >>> print(*renewal_kernel([1, 2, 3], [2, 1, 1], 1).chain().matrix[1])
    7/32 33/64 17/64
    """
    source, log_value = as_source(target, proposal), checked_threshold(threshold, log_threshold)
    if isinstance(source, RealSource):
        return RealRenewal(source, log_value)
    if threshold is None and abs(log_value) > 700:
        raise InvalidArgumentError("A finite target is normalised: give a threshold nearer to 1.")
    value = math.exp(log_value) if threshold is None else scalars.single(threshold, "threshold")
    return FiniteRenewal(source, value)
