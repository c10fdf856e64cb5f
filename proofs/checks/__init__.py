"""The public checks. Each reads its arguments, picks a judge, and returns a `Verdict`."""
