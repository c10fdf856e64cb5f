"""The claims that can be checked. Each check returns a `Verdict`."""
