"""Solves by products alone, for chains whose elimination would fill in, or that have no matrix.

A small residual proves nothing on a metastable chain. So each answer comes with an estimate of its
error, for which the size of the inverse is measured by further solves.
"""
