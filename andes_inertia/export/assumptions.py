"""Notes on what a study had and its raw and dyr files do not."""

from collections.abc import Iterator
from pathlib import Path

from ..case import Case, in_service
from ..findings import listed
from ..readers.dynamics import swing_of
from ..study import CaseSection
from ..systems import catalogue, models_of


def assumption_notes(case: Case, section: CaseSection, raw: Path | None, dyr: Path | None) -> Iterator[str]:
    """``case`` is the one that was studied. ``raw`` and ``dyr`` are the files that got the records."""
    if case.is_snapshot and raw:
        yield "a loaded system was studied; what was edited on it or added to it is not in the files"
    for file in filter(None, (raw, dyr)):
        warned = [each for each in case.findings if each.level != "info" and each.file]
        if count := sum(Path(str(each.file)).name == file.name for each in warned):
            yield (
                f"the study changed or left out records of {file.name}, and the export keeps them as they "
                f"were; the result's findings say which ({count})"
            )
    if section.replace_generators:
        yield (
            f"the study replaced the generators at bus {listed(section.replace_generators, 50)} by sources "
            "of constant power; in the files they keep their dynamic models, and so their inertia"
        )
    if added := [row for row in case.rows("TGOV1") if str(row["idx"]).startswith("added governor")]:
        droop = f"{100 * added[0]['R']:g} % droop"
        yield f"the study gave {len(added)} machines a TGOV1 with {droop}; the files do not"
    if motors := [row for row in case.rows("MotorLoad") if str(row["idx"]).startswith("motor ")]:
        yield f"the study had motors, with inertia and damping, in {len(motors)} loads; the files do not"
    yield from _load_notes(case)
    if section.machines or section.typical_dynamics:
        yield "the machines that the study took from a table, or as typical ones, are not in the files"
    yield f"the study was at {case.frequency_hz:g} Hz; see that BASFRQ says the same"
    if swing_of(case) == "torque":
        yield "the study used ANDES's swing equation; case.swing = \"power\" gives PSS/E's"


def _load_notes(case: Case) -> Iterator[str]:
    """No raw or dyr file says how constant-power loads are converted for a run."""
    modelled = {row.get("pq") for row in case.rows(*models_of("DynLoad")) if in_service(row)}
    if any(in_service(row) and row["idx"] not in modelled for row in case.rows("PQ")):
        config = {**catalogue().PQ.config.as_dict(), **case.config.get("PQ", {})}
        percent = {key: f"{100 * float(config[key]):g} %" for key in ("p2i", "p2z", "q2i", "q2z")}
        yield (
            "convert the loads that have no model of their own (CONL) as the study did: active power to "
            f"{percent['p2i']} constant current and {percent['p2z']} constant admittance, reactive power to "
            f"{percent['q2i']} and {percent['q2z']}"
        )
