"""Ready-made targets, and samplers of combinatorial objects."""
