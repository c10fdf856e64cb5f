"""Samplers that both run and give their exact transition matrix."""

from samplers import general
from samplers.combinatorial import alignments, matchings, trees
from samplers.estimators import autocorrelation, estimate
from samplers.intervals import Estimate
from samplers.kernel import Kernel
from samplers.kernels.base import FiniteKernel
from samplers.kernels.clusters import swendsen_wang, wolff
from samplers.kernels.combinators import cycle, lazy, mixture, shuffled
from samplers.kernels.lifting import lifted
from samplers.kernels.metropolis import independence, informed, metropolis_hastings, neighbourhood
from samplers.kernels.moves import from_moves
from samplers.kernels.site_by_site import gibbs, metropolis_within_gibbs
from samplers.kernels.tempering import parallel_tempering
from samplers.models.factors import factor_model
from samplers.models.lattices import ising, potts, segmentation
from samplers.running import run
from samplers.thinned_renewal import renewal_kernel
from samplers.tuning import best_weights
from samplers.weighted.importance import (
    ImportanceError,
    WeightedSample,
    importance_error,
    importance_sample,
)
from samplers.weighted.reduction import ReducedEstimate, antithetic, control_variates
from samplers.weighted.rejection import RejectionSample, rejection_sample
from samplers.weighted.renewal import RenewalEstimate, RenewalSample, renewal_sample

__all__ = [
    "Estimate",
    "FiniteKernel",
    "ImportanceError",
    "Kernel",
    "ReducedEstimate",
    "RejectionSample",
    "RenewalEstimate",
    "RenewalSample",
    "WeightedSample",
    "alignments",
    "antithetic",
    "autocorrelation",
    "best_weights",
    "control_variates",
    "cycle",
    "estimate",
    "factor_model",
    "from_moves",
    "general",
    "gibbs",
    "importance_error",
    "importance_sample",
    "independence",
    "informed",
    "ising",
    "lazy",
    "lifted",
    "matchings",
    "metropolis_hastings",
    "metropolis_within_gibbs",
    "mixture",
    "neighbourhood",
    "parallel_tempering",
    "potts",
    "rejection_sample",
    "renewal_kernel",
    "renewal_sample",
    "run",
    "segmentation",
    "shuffled",
    "swendsen_wang",
    "trees",
    "wolff",
]
