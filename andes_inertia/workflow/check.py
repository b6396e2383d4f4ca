"""Whether a case can be trusted: its power flow, its initialisation, and its weakest modes, as it stands."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from .. import records, systems
from ..analysis.figures import mode
from ..case import Case, in_service
from ..errors import InputError, NumericalError
from ..findings import Finding
from ..grid import generators
from ..grid.linearise import limits_reached, linearise
from ..grid.monitors import add_monitors
from ..grid.prepare import NO_ROTORS, apply_stated_models, drop_events
from ..grid.rotorless import hold_islands_without_rotors
from ..parallel import blas_threads
from ..response import modes
from ..response.large.pencil import rate_bound
from ..response.large.sweep import sweep
from ..response.participation import describe_mode, participants
from ..study import CaseSection, Metrics
from .check_hours import HoursCheck

MOST_STATES = 3000
"""Above this, ``check`` gives the weakest modes, but not all eigenvalues."""

_MODES_SHOWN = 5
_VOLTAGE_TOLERANCE_PU = 1e-3
_WEAK_DAMPING_PERCENT = 3.0
_SLACK_TOLERANCE = 0.01


class Check(records.Record):
    """What ``check --json`` prints. A stage that was not reached leaves its keys None."""

    format: int = records.FORMAT
    """The layout of the document."""
    name: str
    """The case's name."""
    frequency_hz: float
    """Its nominal frequency."""
    base_mva: float
    """Its system base."""
    load_mw: float
    """Its load, net of ``negative_load_mw``."""
    negative_load_mw: float = 0.0
    """The loads that feed in."""
    injected_mw: float = 0.0
    """The fixed injections, such as DC lines."""
    inertia_s: float
    """Its inertia, as 2H on the system base."""
    models: dict[str, int]
    """The count of each ANDES model."""
    changed_by: list[str] = Field(default_factory=list)
    """The study's keys that changed the case before it was checked."""
    power_flow_converged: bool = False
    """Whether the power flow has a solution."""
    voltage_error_pu: float | None = None
    """Its largest difference from the stored voltages."""
    voltage_error_bus: records.Bus | None = None
    """Where that is."""
    initialised: bool = False
    """Whether the dynamic models start at rest."""
    stable: bool | None = None
    """Whether no mode grows."""
    states: int | None = None
    """The order of the linear model."""
    eigenvalues: list[tuple[float, float]] | None = None
    """All of them, as real and imaginary part. None above 3,000 states."""
    weakest_modes: list[records.Mode] = Field(default_factory=list)
    """The least damped, with their machines; of an unstable case, those that grow."""
    hours: HoursCheck | None = None
    """The study's tables of hours, if it has any. The other keys are of the case's own dispatch."""
    findings: list[Finding]
    """What was assumed, replaced or left out."""


def check(case: Case, section: CaseSection | None = None) -> Check:
    """Check a case. A stage that fails gives a finding, and what came before it is still reported.

    The loads and the converter plants that a study's ``section`` states are put in first.
    """
    case, section = case.copy(), section or CaseSection()
    if changed_by := [f"case.{key}" for key in ("loads", "converters") if getattr(section, key)]:
        apply_stated_models(case, section)
    loads = _powers_mw(case, "PQ")
    facts = {
        "name": case.name,
        "changed_by": changed_by,
        "frequency_hz": case.frequency_hz,
        "base_mva": case.base_mva,
        "load_mw": sum(loads),
        "negative_load_mw": sum(power for power in loads if power < 0),
        "injected_mw": sum(_powers_mw(case, "FixedInjection")),
        "inertia_s": generators.inertia_s(case),
        "models": {
            model: count for model, table in case.tables.items() if (count := sum(map(in_service, table)))
        },
    }
    drop_events(case)
    if generators.sources(case):
        hold_islands_without_rotors(case)
    system = systems.build(case, default_config=True)
    findings = systems.findings_of(system)
    try:
        systems.solve_power_flow(system)
        facts |= _against_stored_voltages(case, system, findings)
        findings += _overloaded_slacks(case, system, findings)
        if generators.sources(case):
            systems.initialise(system)
            facts |= {"initialised": True, "states": int(np.count_nonzero(system.dae.Tf))}
            findings += limits_reached(system)
            facts |= _modes(case, system, findings)
        elif not any(finding.level == "error" for finding in findings):  # Else the reader has said why.
            message = f"only the network is checked: {case.name} {NO_ROTORS}"
            findings.append(Finding("warning", message, grave=True))
    except InputError as error:
        findings.append(Finding("error", str(error)))
    except (NumericalError, np.linalg.LinAlgError) as error:
        findings.append(Finding("error", f"the case cannot be linearised: {error}"))
    return Check.model_validate({**facts, "findings": findings})


def _powers_mw(case: Case, model: str) -> list[float]:
    running = case.running_buses()
    rows = (row for row in case.rows(model) if in_service(row) and row["bus"] in running)
    return [row.get("p0", 0.0) * case.base_mva for row in rows]


def _overloaded_slacks(case: Case, system: systems.System, told: Sequence[Finding]) -> list[Finding]:
    """Warnings of slacks beyond their Pmax. The power flow asks of a slack whatever is missing."""
    if any("slack" in finding.message and "Pmax" in finding.message for finding in told):
        return []
    findings = []
    for row in filter(in_service, case.rows("Slack")):
        output_mw = system.Slack.p.v[system.Slack.idx2uid(row["idx"])] * case.base_mva
        if 0 < (limit_mw := row.get("pmax", 0.0) * case.base_mva) < output_mw / (1 + _SLACK_TOLERANCE):
            others_mw, load_mw = (sum(_powers_mw(case, model)) for model in ("PV", "PQ"))
            message = (
                f"the slack generator at bus {row['bus']} ends at {output_mw:.0f} MW, beyond its Pmax of "
                f"{limit_mw:.0f} MW; other generators give {others_mw:.0f} MW for {load_mw:.0f} MW of load"
            )
            findings.append(Finding.at(case.origins.get(("Slack", row["idx"])), "warning", message))
    return findings


def _against_stored_voltages(
    case: Case, system: systems.System, findings: list[Finding]
) -> dict[str, object]:
    buses = system.Bus
    stored = [case.stored_voltages.get(bus, v0) for bus, v0 in zip(buses.idx.v, buses.v0.v, strict=True)]
    errors = np.abs(buses.v.v - stored) * (buses.u.v != 0)
    errors[buses.islanded_buses] = 0.0
    error, bus = float(errors.max()), buses.idx.v[errors.argmax()]
    if error > _VOLTAGE_TOLERANCE_PU and not any("stored" in finding.message for finding in findings):
        message = f"the power flow is {error:.2g} pu from the voltage stored for bus {bus}"
        findings.append(Finding("warning", message))
    return {"power_flow_converged": True, "voltage_error_pu": error, "voltage_error_bus": bus}


def _modes(case: Case, system: systems.System, findings: list[Finding]) -> dict[str, object]:
    grid_model = linearise(case, system, add_monitors(case, Metrics()), [])
    is_large = grid_model.dynamics.order > MOST_STATES
    if is_large:
        findings.append(Finding("info", f"above {MOST_STATES} states, only the weakest modes are computed"))
        with blas_threads():
            eigenvalues = sweep(
                grid_model.dynamics, rate_bound(grid_model.dynamics), _MODES_SHOWN, 100.0
            ).eigenvalues
    else:
        with blas_threads(grid_model.dynamics.order):
            eigenvalues = np.linalg.eigvals(grid_model.dynamics.reduced()[0].A).astype(complex)
    weakest = modes.weakest_first(eigenvalues)[:_MODES_SHOWN]
    if rate := modes.growth_rate(eigenvalues):
        fastest = describe_mode(grid_model, eigenvalues[eigenvalues.real.argmax()])
        message = f"the case is unstable: {fastest} grows at {rate:.3g} 1/s"
        findings.insert(0, Finding("warning", message, grave=True))
    elif (least := modes.least_damping_percent(eigenvalues)) < _WEAK_DAMPING_PERCENT:
        findings.append(
            Finding("info", f"{describe_mode(grid_model, weakest[0])} is damped by only {least:.2f} %")
        )
    return {
        "stable": not rate,
        "eigenvalues": None
        if is_large
        else [(value.real, value.imag) for value in np.sort_complex(eigenvalues)[::-1]],
        "weakest_modes": [mode(value, machines=participants(grid_model, value)) for value in weakest],
    }
