"""Targets with structure, which need no list of their states; and their symmetries."""
