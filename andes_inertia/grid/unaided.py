"""The grid without what was assumed of it. Added governors and motors can hide that a case is unstable."""

import numpy as np

from ..case import Case
from ..errors import NumericalError
from ..response import modes
from ..response.grid_model import GridModel
from ..response.participation import describe_mode
from ..response.selection import engine_for
from ..study import CaseSection, Metrics, Study
from .linearise import linearise, started
from .monitors import add_monitors
from .prepare import prepared
from .resting import resting


def unaided_growth(study: Study, section: CaseSection, original: Case, aided: Case) -> str | None:
    """The mode that grows fastest without them, in words; None if none does, or nothing was added."""
    case = prepared(original, section.model_copy(update={"governor": False, "motor_loads": False}))
    if all(
        len(case.tables.get(model, ())) == len(aided.tables.get(model, ()))
        for model in ("TGOV1", "MotorLoad")
    ):
        return None
    # It costs a system of its own, which a second study of the same case need not build again.
    key = "unaided growth", case.digest, study.metrics.timing
    return resting(aided).derived(key, lambda: _growth(case, study))


def _growth(case: Case, study: Study) -> str | None:
    monitors = add_monitors(case, Metrics())
    try:
        return growing_mode(linearise(case, started(case), monitors, []), study)
    except NumericalError:  # This is only a remark on a case that is not the one studied.
        return None


def growing_mode(grid_model: GridModel, study: Study) -> str | None:
    """The mode that grows fastest without devices, in words; None if none does."""
    eigenvalues = engine_for(grid_model, study.metrics.timing, []).respond([], np.zeros((0, 2))).eigenvalues
    if not (rate := modes.growth_rate(eigenvalues)):
        return None
    return f"{describe_mode(grid_model, eigenvalues[eigenvalues.real.argmax()])} grows at {rate:.3g} 1/s"
