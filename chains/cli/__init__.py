"""The `chains` command."""

from chains.cli.program import main

__all__ = ["main"]
