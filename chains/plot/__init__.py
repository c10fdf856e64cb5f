"""Pictures. Each function takes `ax=` and returns the axes."""

from chains.plot.exact import convergence, distributions, matrix, spectrum
from chains.plot.lattices import lattice
from chains.plot.network import graph
from chains.plot.sampled import autocorrelation, clt, path
from chains.plot.tuning import variances

__all__ = [
    "autocorrelation",
    "clt",
    "convergence",
    "distributions",
    "graph",
    "lattice",
    "matrix",
    "path",
    "spectrum",
    "variances",
]
