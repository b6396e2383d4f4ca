import gc

import pytest


@pytest.fixture(autouse=True)
def _collect_garbage_rarely():
    """These tests build hundreds of ANDES systems, and would spend a third of their time in the collector."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    yield
    gc.set_threshold(*thresholds)
