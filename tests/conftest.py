import pytest

from proofs.judges import statistical
from proofs.tracing import real_runs


@pytest.fixture(autouse=True)
def _few_real_calls(monkeypatch):
    """Hundreds of tests trace something. Those that are about the real calls set their number."""
    monkeypatch.setattr(real_runs, "CALLS", 300)
    monkeypatch.setattr(statistical, "CALLS", 1000)
    monkeypatch.setattr(statistical, "SECONDS_FOR_ONE_CALL", 1.5)
