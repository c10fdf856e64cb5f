"""Sparse subtraction-free elimination that cannot underflow.

`ordering` finds an order of little fill, `plan` lays out the dense fronts that it leads to, and
`factors` eliminates them with the compiled code in `loops`, or by BLAS where they are large.
"""
