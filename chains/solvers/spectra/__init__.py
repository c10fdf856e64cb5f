"""Eigenvalues, one communicating class at a time, in each arithmetic."""
