"""Observed states in files and frames.

A file (`files`, `lines`) or a frame (`frames`) becomes one `Table`. Every column of it then gets a
role (`roles`), by its shape: a record to a row (`long`), or a move, a path or a sequence to a row
(`rows`). A column that is left over, and could change the answer, stops the call.
"""
