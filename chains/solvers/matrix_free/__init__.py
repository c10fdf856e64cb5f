"""Chains that are known only by their products with vectors."""
