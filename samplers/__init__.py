"""Samplers that both run and give their exact transition matrix."""

from samplers.estimators import Estimate, autocorrelation, estimate
from samplers.kernels.base import FiniteKernel, Kernel
from samplers.kernels.combinators import cycle, lazy, mixture, shuffled
from samplers.kernels.metropolis import independence, metropolis_hastings, neighbourhood
from samplers.kernels.moves import from_moves
from samplers.kernels.scans import gibbs, metropolis_within_gibbs
from samplers.models.combinatorial import alignments, matchings, trees
from samplers.models.factors import factor_model
from samplers.models.lattices import ising, potts, segmentation
from samplers.running import run

__all__ = [
    "Estimate",
    "FiniteKernel",
    "Kernel",
    "alignments",
    "autocorrelation",
    "cycle",
    "estimate",
    "factor_model",
    "from_moves",
    "gibbs",
    "independence",
    "ising",
    "lazy",
    "matchings",
    "metropolis_hastings",
    "metropolis_within_gibbs",
    "mixture",
    "neighbourhood",
    "potts",
    "run",
    "segmentation",
    "shuffled",
    "trees",
]
