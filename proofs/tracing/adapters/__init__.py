"""One module for each source of randomness, which turns its draws into those of a run.

To add a source, write its methods in terms of `Draws` and `distributions`, describe it by an
`Adapter`, and list that in `registry.ADAPTERS`.
"""
