"""Finding every outcome of one call: the orders in which its paths are explored, and the checks."""
