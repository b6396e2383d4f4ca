"""Where a fault of ANDES 2.0's dynamic models or dyr reader affects a system from ``andes.load``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...case import Case, Row, in_service
from ...errors import InputError
from ...findings import Finding, listed
from .devices import bare_generators
from .dyr import read_dyr
from .record import Notes, Record
from .table import MODELS

_ADVICE = "andes_inertia.load reads PSS/E files without this fault"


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
    _Fault(
        ("IEEEVC",),
        "the compensated voltage is missing from ANDES's Jacobian, so the linear model is wrong",
    ),
    _Fault(
        ("REPCA1",),
        "the plant controller's measurements are missing from ANDES's Jacobian, so the linear model is wrong",
    ),
)

_REPLACED = {
    "SCRX": "becomes SEXS with default parameters",
    "EXPIC1": "becomes SEXS with default parameters",
    "ESAC6A": "becomes SEXS with default parameters",
    "GGOV1": "becomes TGOV1, keeping only R",
    "GENSAL": "becomes a round rotor with X'q = X'd",
    **dict.fromkeys(("ESST1A", "ESAC1A", "AC8B", "IEEET3"), "has its columns read in the wrong order"),
}

_READ_BY_ANDES = frozenset(
    "GENCLS GENROU IEEEVC EXAC1 EXAC2 EXAC4 EXDC2 IEEEX1 SEXS EXST1 ESDC1A ESDC2A ESST3A ESST4B IEEET1 GAST "
    "TGOV1 HYGOV IEESGO IEEEG1 IEEEST ST2CUT REGCA1 REECA1 REECB1 REPCA1 WTDTA1 WTARA1 WTPTA1 WTTQA1".split()
)


def stock_fault_findings(case: Case, dyr_files: Sequence[str] = ()) -> list[Finding]:
    """Warnings for a snapshot of a user's system, whose models are kept. ``dyr_files`` are its sources.

    Faults of the network are the subject of ``readers.network_fault_findings``.
    """
    found = Case(case.name)
    _note_frequency(case, found)
    for fault in _MODEL_FAULTS:
        names = [row["idx"] for row in case.rows(*fault.models) if in_service(row) and fault.affects(row)]
        if names:
            found.note("warning", f"{fault.models[0]} {listed(names, 4)}: {fault.effect}; {_ADVICE}")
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


def _effect_on(record: Record) -> str | None:
    if record.model == "GENCLS" and record.values[:1] == (0,):
        return "with H = 0 becomes a machine with H = 3, not an infinite bus"
    return None if record.model in _READ_BY_ANDES else _REPLACED.get(record.model, "is left out")
