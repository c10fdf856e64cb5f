"""Holding a transition matrix and multiplying by it. Nothing here solves an equation."""
