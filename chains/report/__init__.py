"""A whole analysis of one chain, for people and for programs."""
