"""Turning what users pass into checked values."""
