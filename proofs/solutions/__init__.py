"""Worked solutions, as a tutor would write them."""
