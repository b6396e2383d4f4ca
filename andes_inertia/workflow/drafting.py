"""A first study for a case."""

import tomllib
from pathlib import Path

from ..case import Case
from ..export.first_study import study_text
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
    rated = ranking(job, job.no_devices, ())
    return case, study_text(case, study.case, folder, max(each.worst("rocof") for each in rated.values()))
