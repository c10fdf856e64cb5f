"""Judging chains and densities with symbols. These modules load sympy, so import them late."""
