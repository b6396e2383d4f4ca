import gc

import pytest
from readers import small_cases


@pytest.fixture(autouse=True)
def _collect_garbage_rarely():
    """These tests build hundreds of ANDES systems, and would spend a third of their time in the collector."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    yield
    gc.set_threshold(*thresholds)


@pytest.fixture
def raw(tmp_path):
    return lambda **sections: small_cases.write(tmp_path, "case.raw", small_cases.raw_text(**sections))
