"""Private plumbing of all three packages. It knows nothing of Markov chains."""
