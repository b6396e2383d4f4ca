"""Stages of load shedding, as the study states them or the case brings them."""

from collections.abc import Iterator, Sequence

from ..case import Case, Idx, Row, in_service
from ..errors import InputError
from ..findings import listed
from ..readers.assembly.shedding import add_stages
from ..study.case_section import ROUNDED_SHED, SheddingStage
from .areas import area_named, bus_areas

_KEY = "case.load_shedding"


def apply_shedding(case: Case, stages: Sequence[SheddingStage] | None) -> None:
    """Put the study's stages, if it states any, in the place of the case's own.

    An added motor is shed with its load.
    """
    if stages is not None:
        _replace_stages(case, stages)
    else:
        motors = {row["pq"] for row in case.rows("MotorLoad")}
        motors -= {row["pq"] for row in case.rows("LoadShedding")}
        for row in list(case.rows("LoadShedding")):
            if (motor := f"motor {row['pq']}") in motors:
                case.add("LoadShedding", {**row, "idx": f"{row['idx']}, its motor", "pq": motor})
    used = {row["meter"] for row in case.rows("LoadShedding")}
    if meters := case.tables.get("FrequencyMeter"):
        meters[:] = [row for row in meters if row["idx"] in used]


def _replace_stages(case: Case, stages: Sequence[SheddingStage]) -> None:
    if own := sum(map(in_service, case.tables.pop("LoadShedding", []))):
        case.note("info", f"{_KEY} takes the place of the case's own stages ({own} at single loads)")
    area_of, loads = bus_areas(case), list(_consumers(case))
    on_load: dict[Idx, list[Row]] = {load["idx"]: [] for load in loads}
    told = []
    for number, stage in enumerate(stages, start=1):
        areas = {area_named(case, area, f"{_KEY}[{number}].areas") for area in stage.areas or ()}
        inside = [load for load in loads if not areas or area_of.get(load["bus"]) in areas]
        if not inside:
            raise InputError(f"{_KEY}[{number}]: {case.name} has no load{' in these areas' * bool(areas)}")
        for load in inside:
            on_load[load["idx"]].append(
                {"ftrig": stage.trigger_mhz / 1000, "share": stage.share, "Tp": stage.delay_s, "Tb": 0.0}
            )
        power_mw = stage.share * case.base_mva * sum(load["p0"] for load in inside)
        told.append(f"{power_mw:.5g} MW at {case.frequency_hz - stage.trigger_mhz / 1000:g} Hz")
    for load in loads:
        if (total := sum(row["share"] for row in on_load[load["idx"]])) > 1 + ROUNDED_SHED:
            raise InputError(
                f"{_KEY}: the stages shed {100 * total:.4g} % of the load in area "
                f"{area_of.get(load['bus'])}, which is more than all of it"
            )
    add_stages(case, [(load, on_load[load["idx"]], None) for load in loads])
    if told:
        case.note("info", f"{_KEY} sheds {listed(told, len(told))}")


def _consumers(case: Case) -> Iterator[Row]:
    """The running loads that can be shed.

    A negative load is generation, and an induction machine is equipment of its own.
    """
    running, machines = case.running_buses(), {row["pq"] for row in case.rows("InductionMachine")}
    for row in filter(in_service, case.rows("PQ")):
        if row["bus"] in running and row.get("p0", 0.0) > 0 and row["idx"] not in machines:
            yield row


def stages_mw(case: Case) -> list[tuple[float, float, Idx]]:
    """The fall of frequency in mHz at which each stage at each load sheds, the MW, and the bus."""
    power_mw = {row["idx"]: row["p0"] * case.base_mva for row in _consumers(case)}
    return [
        (1000 * row.get("ftrig", 1.0), shed_mw, row["bus"])
        for row in filter(in_service, case.rows("LoadShedding"))
        if (shed_mw := row.get("share", 0.0) * power_mw.get(row["pq"], 0.0)) and row.get("ftrig", 1.0) > 0
    ]
