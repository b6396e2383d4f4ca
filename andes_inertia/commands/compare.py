"""``compare``."""

from functools import partial

from .options import CaseOptions, RunOptions, Source


def compare(source: Source, case: CaseOptions, run: RunOptions) -> None:
    """Evaluate our placement against an even spread, H2, H-infinity, and tuning for damping alone."""
    from ..answers.comparison import COMPARISON_FILES
    from ..workflow import compare as workflow

    run.deliver(partial(workflow.compare, case.study(source), None), COMPARISON_FILES)
