"""Variances summed over a finite target's states, for samples that missed those that matter."""

from typing import NamedTuple

import numpy as np

from chains.extend import accuracy
from chains.typing import Array

# A sample that shows less than this share of the known variance has missed something.
_SHARE_SEEN = 0.8


class Census(NamedTuple):
    """Some states of the support, drawn or not. Unless `is_complete`, each sum is a lower bound."""

    log_chances: Array  # log π
    log_weights: Array  # log w
    values: Array  # f
    is_complete: bool

    def variance(self, mean: float) -> float:
        """`Σ π (f − mean)²`, for draws from the target itself."""
        return _sum_of_squares(self.log_chances, self.values - mean)

    def weighted_variance(self, mean: float) -> float:
        """`Σ π w (f − mean)²`, for the self-normalised estimate."""
        return _sum_of_squares(self.log_chances + self.log_weights, self.values - mean)

    def plain_variance(self, mean: float) -> float:
        """`Σ π w f² − mean²`, for the plain estimate, with the true mean if that is known."""
        if self.is_complete:
            mean = float(np.exp(self.log_chances) @ self.values)
        # Rounding in the difference must not pass for variance.
        return self.weighted_variance(0) * (1 - accuracy.SUM_ROUNDING) - mean * mean


def _sum_of_squares(log_factors: Array, values: Array) -> float:
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        return float(np.exp(log_factors + 2 * np.log(np.abs(values))).sum())


def corrected(observed: float, known: float) -> float:
    """A sample's own variance, unless it is clearly below one that the target is known to have."""
    return known if observed < _SHARE_SEEN * known else observed
