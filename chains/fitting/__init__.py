"""Chains estimated from observed sequences."""
