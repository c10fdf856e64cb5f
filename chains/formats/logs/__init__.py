"""Observed states in files and frames.

A file (`files`, `lines`) or a frame (`frames`) becomes one `Table`. `shapes` finds what a row of it
is: an observation (`long`), a move or a path (`rows`), or a sequence (`wide`). Every column gets a
role (`roles`), and one that is left over and could change the answer stops the call. `times` parses
times, and `ordering` sorts by them.
"""
