"""The only code that knows how a matrix is stored or which arithmetic it is in."""
