"""Where a fault of ANDES 2.0's dynamic models or dyr reader affects a system from ``andes.load``.

Tests pin each, so that a release that mends one is noticed.

- Any ``fn`` stays at 60 Hz in a 50 Hz case.
- The dyr columns of ESST1A, ESAC1A, AC8B and IEEET3 are read in the wrong order.
- SCRX, EXPIC1 and ESAC6A become SEXS; GGOV1 becomes TGOV1; GENSAL becomes GENROU.
- GENCLS with H = 0 gets H = 3.
- IEEEST drops the numerator A5, A6 when A4 = 0.
- ESAC1A never subtracts its rate feedback, and ESDC1A crashes in initialisation.
- EXAC1, EXAC2 and ESDC2A ignore the lag TR.
- HYGOV's integral lacks its gain 1 / (r Tr), and its flow is on the system base. So is IEESGO's K1.
- ``AntiWindup`` leaks when its lag is about as short as the step.
- TG2 never answers with ``config.deadband = 0``.
- ESST3A, ESST4B, IEEET3, IEEEVC and REPCA1 lack a measured signal in the Jacobian, so their eigenvalues are
  not those of the simulation.
"""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources

from andes.core import AntiWindup, NumParam

from ...case import Case, Row, in_service
from ...errors import InputError
from ...findings import Finding, listed
from ...plugin.non_windup import LEAKY_LAG_S, NonWindup
from ...systems import catalogue
from .devices import bare_generators
from .dyr import read_dyr
from .record import DynamicRecord, Notes
from .table import MODELS

_ADVICE = "andes_inertia.load reads PSS/E files without this fault"
_HIDDEN = "is missing from ANDES's Jacobian, so the linear model departs from the simulation"


@dataclass(frozen=True)
class _Fault:
    models: tuple[str, ...]
    effect: str
    affects: Callable[[Row], bool] = lambda row: True


_MODEL_FAULTS = (
    _Fault(
        ("IEEEST",),
        "ANDES drops the filter's numerator A5, A6 when A4 = 0",
        lambda row: not row.get("A4") and bool(row.get("A5") or row.get("A6")),
    ),
    _Fault(("ESAC1A",), "ANDES never subtracts the rate feedback KF", lambda row: bool(row.get("KF"))),
    _Fault(("ESDC1A",), "ANDES crashes when it initialises this model"),
    _Fault(("EXAC1", "EXAC2", "ESDC2A"), "ANDES ignores the lag TR", lambda row: bool(row.get("TR"))),
    _Fault(
        ("HYGOV",),
        "ANDES leaves 1 / (r Tr) out of the governor's integral, and takes the flow on the system base",
    ),
    _Fault(("IEESGO",), "ANDES takes the gain K1 on the system base", lambda row: bool(row.get("K1"))),
    _Fault(("ESST3A", "ESST4B", "IEEET3"), f"the voltage of the compound source {_HIDDEN}"),
    _Fault(("IEEEVC",), f"the compensated voltage {_HIDDEN}"),
    _Fault(("REPCA1",), f"what the plant controller measures {_HIDDEN}"),
)

_REPLACED = {
    "SCRX": "becomes SEXS with default parameters",
    "EXPIC1": "becomes SEXS with default parameters",
    "ESAC6A": "becomes SEXS with default parameters",
    "GGOV1": "becomes TGOV1, keeping only R",
    "GENSAL": "becomes a round rotor with X'q = X'd",
    **dict.fromkeys(("ESST1A", "ESAC1A", "AC8B", "IEEET3"), "has its columns read in the wrong order"),
}


@functools.cache
def _read_by_andes() -> set[str]:
    """The records in the table of ANDES's dyr reader, whose keys start their lines."""
    table = resources.files("andes.io").joinpath("psse-dyr.yaml").read_text(encoding="utf-8")
    return {name.upper() for name in re.findall(r"^(\w+):", table, re.MULTILINE)}


def stock_fault_findings(case: Case, dyr_files: Sequence[str] = ()) -> list[Finding]:
    """Warnings for a snapshot of a user's system, whose models are kept. ``dyr_files`` are its sources.

    Faults of the network are the subject of ``readers.network_fault_findings``.
    """
    found = Case(case.name)
    _note_frequency(case, found)
    for fault in _MODEL_FAULTS:
        for model in fault.models:
            if names := [row["idx"] for row in case.rows(model) if in_service(row) and fault.affects(row)]:
                found.note("warning", f"{model} {listed(names, 4)}: {fault.effect}; {_ADVICE}")
    _note_leaks(case, found)
    idle = [row["idx"] for row in case.rows("TG2") if in_service(row)]
    if idle and not case.config.get("TG2", {}).get("deadband"):
        found.note("warning", f"TG2 {listed(idle, 4)}: with config.deadband = 0, ANDES's model never answers")
    if bare := [row["bus"] for _, row in bare_generators(case)]:
        message = "have no dynamic model, so ANDES keeps them as ideal voltage sources"
        found.note("warning", f"the generators at buses {listed(bare)} {message}")
    for file in dyr_files:
        _note_misread_records(file, found)
    return found.findings


def _note_frequency(case: Case, found: Case) -> None:
    for model, table in case.tables.items():
        others = [row["fn"] for row in table if row.get("fn", case.frequency_hz) != case.frequency_hz]
        if others and model not in ("Line", "Shunt", "ShuntSw", "ShuntTD"):  # These make no use of it.
            message = (
                f"{len(others)} of {model} have fn = {others[0]:g} Hz in a {case.frequency_hz:g} Hz system"
            )
            found.note("warning", f"{message}, which shifts the modes; {_ADVICE}")


def _note_leaks(case: Case, found: Case) -> None:
    leaky = []
    for name in filter(case.tables.get, catalogue().models):
        for lag in _limited_lags(name):
            times = (row.get(lag.name, lag.default) for row in case.rows(name) if in_service(row))
            if count := sum(float(time) <= LEAKY_LAG_S for time in times):
                leaky.append(f"{lag.name} of {count} {name}")
    if leaky:
        message = (
            f"ANDES's non-windup limit leaks on a lag of {LEAKY_LAG_S:g} s or less ({listed(leaky)}), so a "
            "simulation that reaches it can be wrong, unless its step is well below the lag"
        )
        found.note("warning", f"{message}; {_ADVICE}")


def _limited_lags(model: str) -> list[NumParam]:
    """The time constants of the states that ANDES's own limit holds."""
    limits = catalogue().models[model].discrete.values()
    stock = (limit for limit in limits if isinstance(limit, AntiWindup) and not isinstance(limit, NonWindup))
    return [limit.state.t_const for limit in stock if isinstance(limit.state.t_const, NumParam)]


def _note_misread_records(file: str, found: Case) -> None:
    try:
        records = read_dyr(file, Case(found.name))
    except InputError as error:
        found.note("info", f"the records that ANDES read could not be checked: {error}")
        return
    notes = Notes()
    for record in records:
        if effect := _effect_on(record):
            advice = f"; {_ADVICE}" if record.model in MODELS else ""
            notes.add("warning", record, f"in ANDES, {record.model} {effect}{advice}", record.origin)
    notes.hand_to(found)


def _effect_on(record: DynamicRecord) -> str | None:
    if record.model == "GENCLS" and record.values[:1] == (0,):
        return "with H = 0 becomes a machine with H = 3, not an infinite bus"
    return _REPLACED.get(record.model, None if record.model in _read_by_andes() else "is left out")
