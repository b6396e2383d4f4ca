"""Fixtures that all tests share."""

import gc
import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

import andes_inertia  # noqa: F401  (registers the plugin)

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Tests run in parallel processes, which BLAS threads would only slow.
threadpool_limits(1)
# So would a pool of workers, each importing ANDES, in a test that does not ask for one.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"


def pytest_collection_finish():
    # Half the time of building an ANDES system goes to collecting garbage among the imported libraries.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party cases beside the checkout."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("the third-party cases in ../shared are not here")
    return SHARED


@pytest.fixture
def unrendered_charts(monkeypatch):
    """A page's charts are plotted, but not laid out and rendered, which is four fifths of its time."""
    from andes_inertia.report import drawing, page

    def plotted(panel, inches):
        drawing.figure_of([panel], inches=inches)
        return b""

    monkeypatch.setattr(page, "svg", plotted)
