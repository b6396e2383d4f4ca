"""``system.Placement``: the routine that ANDES users call, a thin shell over the workflow.

What an edited system means:

- ``set``, ``alter``, ``set_status``, and writes to a parameter's ``v`` or to a config count, and are checked
  again at each run. ``copy.deepcopy`` keeps the data and the findings.
- Writes to a variable or a service, such as ``PQ.Ppf`` or ``pref0``, do not: ANDES computes those anew.
- A ``PV`` or a load that is switched off goes with its dynamic models. A machine that is off, but whose
  ``PV`` or ``Slack`` is on, is an infinite bus, as in ANDES, with a warning.
- A bus that is cut off is an island if it has a slack generator and a load. Else it is left out, with a
  warning.
- With the dispatch beyond a controller's limit, ANDES's models move the limit, with a warning; for ours an
  error names it. A limit that was moved on reading stays moved.
- After a change of ``config.freq`` each model keeps its ``fn``, with a warning. Use ``load(...,
  frequency_hz=)``.
- ``load(..., swing="power")`` holds for machines that are added later too, unless the study sets
  ``case.swing``.
"""

from __future__ import annotations

import inspect
import logging
import os
import time
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import andes
from andes.routines.base import BaseRoutine

from . import plugin, systems
from .case import Case
from .errors import InputError, NumericalError

# Every system that is built here has this routine, so what it needs only to run is imported then.
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from .answers.comparison import Comparison
    from .answers.tradeoff import Tradeoff
    from .planning.job import Execution
    from .result import Result
    from .study import GivenStudy, Study
    from .workflow import placement
    from .workflow.variation import Variation

# A child of ANDES's logger, so that `andes.config_logger` and `andes -v` govern it.
logger = logging.getLogger("andes.routines.placement")

# Each field: its default, its help, and the key of a study that it stands in for.
_CONFIG: dict[str, tuple[Any, str, str | None]] = {
    "study": ("", "study file, used when run() is given none", None),
    "validate": (1, "check the placement by nonlinear simulation", None),
    "workers": (0, "processes for parallel work; 0 for one on each core", None),
    "report": (1, "under ANDES's command line, write the result's files", None),
    "budget_s": (-1, "sum of the devices' capacities, in s; -1 for automatic", "devices.budget_s"),
    "horizon_s": (30, "time searched for peaks, in s", "metrics.horizon_s"),
    "max_iter": (100, "largest number of iterations", "optimiser.max_iterations"),
    "tol": (1e-5, "relative improvement at which to stop", "optimiser.improvement_tolerance"),
    "starts": (1, "number of starting points", "optimiser.starts"),
}

# What `andes.load` takes for itself, and so keeps out of a system's options.
_LOAD_OPTIONS = inspect.signature(andes.System).parameters.keys() | {"setup"}


class Placement(BaseRoutine):
    """Placement of synthetic inertia and damping, by sequential linear programming.

    It works on a copy of the system's data, with the parameters and config that were altered on it, and
    leaves the system as it was. A study's own keys take precedence over this routine's config.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config)
        self.config.add({name: default for name, (default, _, _) in _CONFIG.items()})
        self.config.add_extra("_help", {name: text for name, (_, text, _) in _CONFIG.items()})
        self.config.add_extra("_alt", validate=(0, 1), report=(0, 1))
        self.result: Result | None = None

    def run(
        self,
        study: GivenStudy | None = None,
        *,
        validate: bool | None = None,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        **andes_options: Any,
    ) -> Result | None:
        """Place devices in this system. The result is also kept as ``self.result``.

        Args:
            study: A ``Study``, a dict of its keys, or a study file. Its ``case.file`` is not read. By
                default, ``config.study``, or else every default.
            validate: Whether to check the answer by nonlinear simulation. By default, ``config.validate``.
            executor: As for :func:`place`.
            checkpoint: As for :func:`place`.
            **andes_options: What ANDES's command line hands to every routine. Leave them out.

        Raises:
            InputError: On bad input. Under ANDES's command line, the exit code is set instead and the
                result is None.
        """
        from .workflow import placement

        # ANDES's command line and `run_case` hand every routine the options that the system was loaded with.
        is_from_command_line = bool(andes_options)
        unknown = [key for key in andes_options if key not in {*self.system.options, *_LOAD_OPTIONS}]
        if unknown and "verbose" not in andes_options:
            raise TypeError(f"run() got an unexpected keyword argument {unknown[0]!r}")
        start, self.result = time.perf_counter(), None
        try:
            execution = self._execution(executor, checkpoint)
            case = self._case()
            self.result = placement.place(
                self._study(study, case), case, self._validates(validate), execution
            )
        except (InputError, NumericalError) as error:
            if not is_from_command_line:
                raise
            logger.error("Placement failed: %s", error)
            self.system.exit_code += 2
            return None
        self.exec_time = time.perf_counter() - start
        self.summary()
        if is_from_command_line:
            self.system.exit_code += not self.result.ok
            if self.config.report and not self.system.files.no_output:
                self.report()
        return self.result

    def assess(
        self,
        devices: placement.GivenDevices | None = None,
        study: GivenStudy | None = None,
        *,
        validate: bool | None = None,
        executor: Executor | None = None,
    ) -> Result:
        """Evaluate given devices in this system, without optimising.

        Args:
            devices: As for :func:`andes_inertia.assess`.
            study: As for :meth:`run`.
            validate: As for :meth:`run`.
            executor: As for :func:`place`.
        """
        from .workflow import placement

        execution, case = self._execution(executor, None), self._case()
        self.result = placement.assess(
            self._study(study, case), case, devices, self._validates(validate), execution
        )
        self.summary()
        return self.result

    def compare(self, study: GivenStudy | None = None, *, executor: Executor | None = None) -> Comparison:
        """Evaluate our placement here against the other methods, as :func:`andes_inertia.compare` does.

        Args:
            study: As for :meth:`run`.
            executor: As for :func:`place`.
        """
        from .workflow.compare import compare

        case = self._case()
        return compare(self._study(study, case), case, self._execution(executor, None))

    def tradeoff(
        self,
        study: GivenStudy | None = None,
        budgets_s: Iterable[float] | None = None,
        *,
        points: int | None = None,
        vary: Mapping[str, Iterable[float]] | None = None,
        validate: bool | None = None,
        executor: Executor | None = None,
    ) -> Tradeoff | Variation:
        """Solve a study of this system for a range of values, as :func:`andes_inertia.tradeoff` does.

        Args:
            study: As for :meth:`run`.
            budgets_s: As for :func:`andes_inertia.tradeoff`.
            points: As for :func:`andes_inertia.tradeoff`.
            vary: As for :func:`andes_inertia.tradeoff`.
            validate: With ``vary``, as for :meth:`run`.
            executor: As for :func:`place`.
        """
        from .workflow.tradeoff import budgets_or_values

        case = self._case()
        return budgets_or_values(
            self._study(study, case),
            case,
            budgets_s,
            points,
            vary,
            self._validates(validate),
            self._execution(executor, None),
        )

    def summary(self, **_: Any) -> str:
        """Log the last result, as ANDES's routines do, and return the text."""
        text = "Placement has not been run." if self.result is None else str(self.result)
        logger.info("\n-> Placement of synthetic inertia\n%s", text)
        if self.result is not None and not logger.isEnabledFor(logging.INFO):
            for finding in self.result.findings:
                if finding.level == "error":
                    logger.error("Placement: %s", finding.message)
        return text

    def report(self, folder: str | os.PathLike[str] | None = None, **_: Any) -> list[Path]:
        """Write the last result's files, and return their paths.

        Args:
            folder: By default, ``<case>_placement`` in ANDES's output folder.
        """
        if self.result is None:
            raise InputError("there is nothing to report: call Placement.run() first")
        if folder is None:
            name = Path(self.result.network.name).stem
            folder = Path(self.system.files.output_path or ".", f"{name}_placement")
        files = self.result.write(folder)
        logger.info('Placement written to "%s".', folder)
        return files

    def hand_over(self, fresh: systems.System) -> None:
        """Add the last result's devices to the same case, loaded anew and not set up, for later routines."""
        from .export import users_system

        if self.result is None:
            raise InputError("there are no devices to add: call Placement.run() first")
        first = next(
            (each.name for each in self.result.scenarios if not self.result.study.get("hours")), None
        )
        users_system.add_in_place(fresh, self.result, self.result._placed, first)
        fresh.Placement.result, fresh.Placement.exec_time = self.result, self.exec_time
        logger.info(
            "\n-> The later routines run on the case as you gave it, with the %d placed devices%s. It "
            "keeps its own events, and lacks what the study assumed, which the result's placed case has.",
            len(self.result.devices),
            f", set as for {first}" if first and len(self.result.scenarios) > 1 else "",
        )

    def _case(self) -> Case:
        """The system's data, checked as they stand now."""
        from .readers import data_findings

        case = systems.snapshot(self.system)
        added = () if systems.was_built_here(self.system) else self.system.files.addfile or ()
        now = data_findings(case, [str(file) for file in added if str(file).lower().endswith(".dyr")])
        when_read = systems.provenance_of(self.system).data_findings
        case.findings = [finding for finding in case.findings if finding in now or finding not in when_read]
        case.findings += [finding for finding in now if finding not in (*when_read, *case.findings)]
        return case

    def _study(self, given: GivenStudy | None, case: Case) -> Study:
        from .readers.dynamics import swing_of
        from .study import Study

        study = Study.of((self.config.study or {}) if given is None else given)
        altered = {}
        for name, (default, _, key) in _CONFIG.items():
            if key is not None and getattr(self.config, name) != default:
                section, field = key.split(".")
                if not getattr(study, section).model_fields_set & {field, field.replace("_s", "_mw")}:
                    altered[key] = getattr(self.config, name)
        if "swing" not in study.case.model_fields_set and swing_of(case) == "power":
            altered["case.swing"] = "power"  # So that the result states the form that was used.
        return study.changed(altered)

    def _validates(self, asked: bool | None) -> bool:
        return bool(self.config.validate if asked is None else asked)

    def _execution(self, executor: Executor | None, checkpoint: str | os.PathLike[str] | None) -> Execution:
        from .planning.job import Execution

        return Execution(executor, self.config.workers or None, checkpoint, logger.info)


plugin.register([], [Placement])
