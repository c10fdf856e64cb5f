"""Sparse subtraction-free elimination that cannot underflow.

`ordering` finds an order of little fill, `plan` lays out the dense fronts that it leads to, and
`factors` eliminates them with the compiled code in `loops`, or by BLAS where they are large.

The method is that of Duff and Reid (1983); Liu's survey in SIAM Review 34 (1992) has its terms.
Each pivot is a row sum, as in `dense`, so any order is stable and none is changed once planned.
"""
