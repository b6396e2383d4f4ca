"""A prepared case with one assumption switched: its motor loads, its added governors, or its load model."""

from collections.abc import Callable
from typing import NamedTuple

from ..case import Case, in_service
from ..plant.prepare import prepared
from ..readers.dynamics import swing_of
from ..study import CaseSection, Governor, MotorLoads

# How `prepared` names what it adds.
_MOTOR, _GOVERNOR = "motor ", "added governor "
_OWN_LOAD_MODELS = ("PolynomialLoad", "IEEL", "LDFR", "CMLD", "ZIP", "FLoad", "InductionMachine")


class SwitchedCase(NamedTuple):
    """The switch in words. There is no ``case`` where it would change nothing."""

    change: str
    case: Case | None


def motor_loads(studied: Case, section: CaseSection) -> SwitchedCase:
    case = studied.copy()
    loads = {f"{_MOTOR}{row['idx']}": row for row in case.rows("PQ")}
    if added := {row["idx"] for row in case.rows("MotorLoad") if row["idx"] in loads}:
        for row in case.rows("PQ"):
            if row["idx"] in added:
                loads[row["idx"]]["p0"] += row["p0"]
        for model in ("PQ", "MotorLoad"):
            case.tables[model] = [row for row in case.rows(model) if row["idx"] not in added]
        return SwitchedCase("without the motor loads", case)
    motors = section.motor_loads if section.motor_loads and section.motor_loads.share else MotorLoads()
    return SwitchedCase(
        f"with {100 * motors.share:g} % of each load as motors",
        _with(studied, "MotorLoad", motor_loads=motors),
    )


def governors(studied: Case, section: CaseSection) -> SwitchedCase:
    own = [row for row in studied.rows("TGOV1") if not str(row["idx"]).startswith(_GOVERNOR)]
    if len(own) < len(studied.tables.get("TGOV1", ())):
        case = studied.copy()
        case.tables["TGOV1"] = own
        return SwitchedCase("without the added governors", case)
    added = _with(studied, "TGOV1", governor=section.governor or Governor())
    return SwitchedCase("with a governor on every machine", added)


def load_model(studied: Case, section: CaseSection) -> SwitchedCase:
    """Active and reactive power alike. Loads with a characteristic of their own keep it."""
    case = studied.copy()
    config = case.config.setdefault("PQ", {})
    power = int(float(config.get("p2p", 0)) < 0.5)
    config.update(p2p=power, q2q=power, p2i=0, q2i=0, p2z=1 - power, q2z=1 - power)
    modelled = {row.get("pq") for row in case.rows(*_OWN_LOAD_MODELS, "MotorLoad") if in_service(row)}
    follows = any(in_service(row) and row["idx"] not in modelled for row in case.rows("PQ"))
    return SwitchedCase(f"with constant-{'power' if power else 'impedance'} loads", case if follows else None)


def _with(studied: Case, model: str, **added: Governor | MotorLoads) -> Case | None:
    keys = {"swing": swing_of(studied), "governor": False, "motor_loads": False, **added}
    case = prepared(studied, CaseSection.model_validate(keys))
    return case if len(case.tables.get(model, ())) > len(studied.tables.get(model, ())) else None


SWITCHES: dict[str, Callable[[Case, CaseSection], SwitchedCase]] = {
    "motor_loads": motor_loads,
    "governors": governors,
    "load_model": load_model,
}
WHY_NO_EFFECT = {
    "motor_loads": "no load is left that could have a motor",
    "governors": "every machine has its own",
    "load_model": "every load has a model of its own, which was not tested",
}
