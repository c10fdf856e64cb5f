"""Claims about chains and densities with symbols. Sympy is imported on first use."""
