"""Numbers only: floats with their wide working form, fractions, and symbols."""
