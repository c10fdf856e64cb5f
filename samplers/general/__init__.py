"""Kernels on real numbers and vectors. They have no `chain()`; all else takes them as they are."""

from samplers.general.autoregression import Autoregression, autoregressive
from samplers.general.conditionals import gibbs, truncated_normal
from samplers.general.metropolis import independence, random_walk

__all__ = [
    "Autoregression",
    "autoregressive",
    "gibbs",
    "independence",
    "random_walk",
    "truncated_normal",
]
