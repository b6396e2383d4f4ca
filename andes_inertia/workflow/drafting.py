"""A first study for a case."""

import math
import tomllib
from pathlib import Path

from ..case import Case
from ..export.first_study import study_text
from ..findings import Finding
from ..planning.conclusion import intact_growth
from ..planning.job import Execution
from ..planning.preparation import prepare_job, read_section
from ..planning.screening import ranking
from ..progress import Listener
from ..study import Study


def drafted(study: Study, folder: Path, progress: Listener) -> tuple[Case, str]:
    """The case, and the text for a file in ``folder``. A planner's study gets a limit that suits the case."""
    case = read_section(study.case)
    if study.preset != "planning":
        return case, study_text(case, study.case, folder)
    draft = Study(**tomllib.loads(study_text(case, study.case, folder, 1.0)))
    job = prepare_job(
        study.changed({"disturbances": draft.disturbances}), case, False, Execution(progress=progress)
    )
    rated = ranking(job, job.no_devices, ()).values()
    if mode := intact_growth(job, job.scenarios[0].name):
        case.findings.append(
            Finding("warning", f"the case is unstable: {mode}; the limit is a usual one", grave=True)
        )
    rocofs = [each.worst("rocof") for each in rated if not (mode or each.growth_rate)]
    return case, study_text(case, study.case, folder, max(rocofs, default=math.nan))
