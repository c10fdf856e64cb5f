"""The law of code that needs its draws as plain floats: by search, and by quadrature."""
