"""Speed and memory goals, each a ratio against a peer measured in the same run."""
