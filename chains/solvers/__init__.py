"""Linear equations and eigenvalues of a stored chain: each method, the choice, and the checks."""
