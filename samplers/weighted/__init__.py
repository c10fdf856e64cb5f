"""Independent draws from a proposal, weighted to stand for a target."""
