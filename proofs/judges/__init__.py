"""Deciding each claim about a kernel whose entries are numbers, and wording the verdict."""
