"""Direct solves: subtraction-free in floats, and without error in fractions and symbols."""
