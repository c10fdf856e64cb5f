"""Recognising a program state that was seen before, and summing the loops through it."""
