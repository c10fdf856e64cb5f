"""Pictures. Each function takes `ax=` and returns the axes."""

from chains.plot.exact import convergence, matrix, spectrum
from chains.plot.network import graph
from chains.plot.sampled import autocorrelation, clt, path

__all__ = ["autocorrelation", "clt", "convergence", "graph", "matrix", "path", "spectrum"]
