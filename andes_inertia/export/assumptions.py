"""Notes on what a study had and its raw and dyr files do not."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ..case import Case, in_service
from ..findings import listed
from ..grid.load_model import config_shares
from ..readers.dynamics import swing_of
from ..study import CaseSection, Loads, SheddingStage
from ..systems import models_of


def assumption_notes(
    case: Case, section: CaseSection, raw: Path | None, dyr: Path | None, has_stand_ins: bool
) -> Iterator[str]:
    """Notes on what the study assumed and the files lack.

    ``case`` is the one that was studied. ``raw`` and ``dyr`` are the files that got the records. The
    export ``has_stand_ins`` if it has the machines of a table, and the typical ones.
    """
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
    yield from _load_notes(case) if section.loads is None else _stated_load_notes(case, section.loads)
    if section.load_shedding is not None:
        yield from _shedding_notes(case, section.load_shedding)
    if has_stand_ins:
        yield (
            "the machines that the study took from a table, or as typical ones, are written out, with their "
            "MBASE and source impedance; read the files without that table or option"
        )
    elif section.machines or section.typical_dynamics:
        yield "the machines that the study took from a table, or as typical ones, are not in the files"
    yield f"the study was at {case.frequency_hz:g} Hz; see that BASFRQ says the same"
    if swing_of(case) == "torque":
        yield "the study used ANDES's swing equation; case.swing = \"power\" gives PSS/E's"


def _load_notes(case: Case) -> Iterator[str]:
    """Notes on the loads' models.

    No raw or dyr file says how constant-power loads are converted for a run.
    """
    modelled = {row.get("pq") for row in case.rows(*models_of("DynLoad")) if in_service(row)}
    if any(in_service(row) and row["idx"] not in modelled for row in case.rows("PQ")):
        shares = _conversion(case)
        yield f"convert the loads that have no model of their own (CONL) as the study did: {shares}"


def _stated_load_notes(case: Case, loads: Loads) -> Iterator[str]:
    yield (
        "case.loads replaced the model of every load, and the files keep their own. Take out any load "
        "records, make the loads constant power, and convert them (CONL) as the study did: "
        + _conversion(case)
    )
    if loads.relief:
        weights = " ".join(f"{share:g}" for part in "pq" for share in config_shares(case, part))
        yield (
            f"the study's loads had a relief of {loads.relief:g} %/%, which CONL cannot give. This record "
            "has it with the same shares, but also acts on negative loads: "
            f"0 'IEELAL' * {weights} {loads.relief:g} 0 0 1 2 0 1 2 /"
        )


def _shedding_notes(case: Case, stages: Sequence[SheddingStage]) -> Iterator[str]:
    yield "case.load_shedding is not in the files, which keep any relays of their own"
    for each in stages:
        where = f" in area {listed(each.areas)}" if each.areas else ""
        yield (
            f"the study shed {100 * each.share:g} % of each load{where} after {each.delay_s:g} s below "
            f"{case.frequency_hz - each.trigger_mhz / 1000:g} Hz; LDSH or LDS3 can give that stage"
        )


def _conversion(case: Case) -> str:
    active, reactive = ([f"{100 * share:g} %" for share in config_shares(case, part)] for part in "pq")
    return (
        f"active power to {active[1]} constant current and {active[2]} constant admittance, reactive power "
        f"to {reactive[1]} and {reactive[2]}"
    )
