"""A prepared case with one assumption switched: its motor loads, its added governors, or its load model."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

from ..case import Case, Idx, in_service
from ..grid.prepare import prepared
from ..models.loads import ZIP_EXPONENTS
from ..readers.dynamics import swing_of
from ..study import CaseSection, Governor, MotorLoads

# How `prepared` names what it adds.
_MOTOR, _GOVERNOR = "motor ", "added governor "
_POLYNOMIAL_MODELS = ("PolynomialLoad", "IEEL", "LDFR")


class SwitchedCase(NamedTuple):
    """The switch in words. It has no ``case`` where it would change nothing, or is ``untested``."""

    change: str
    case: Case | None
    untested: str = ""


def motor_loads(studied: Case, section: CaseSection) -> SwitchedCase:
    case, stated = studied.copy(), section.motor_loads or MotorLoads()
    loads = {f"{_MOTOR}{row['idx']}": row for row in case.rows("PQ")}
    if added := {row["idx"] for row in case.rows("MotorLoad") if row["idx"] in loads}:
        for row in case.rows("PQ"):
            if row["idx"] in added:
                loads[row["idx"]]["p0"] += row["p0"]
        for model in ("PQ", "MotorLoad"):
            case.tables[model] = [row for row in case.rows(model) if row["idx"] not in added]
        return SwitchedCase(f"without motors and their {_relief(stated)}", case)
    # A share of 0 studies the case without motors, and leaves the other keys to this switch.
    motors = stated if stated.share else stated.model_copy(update={"share": MotorLoads().share})
    return SwitchedCase(f"with motors and {_relief(motors)}", _with(studied, "MotorLoad", motor_loads=motors))


def _relief(motors: MotorLoads) -> str:
    return f"load relief of {motors.damping_pu:g} %/%"


def governors(studied: Case, section: CaseSection) -> SwitchedCase:
    own = [row for row in studied.rows("TGOV1") if not str(row["idx"]).startswith(_GOVERNOR)]
    if len(own) < len(studied.tables.get("TGOV1", ())):
        case = studied.copy()
        case.tables["TGOV1"] = own
        return SwitchedCase("without the added governors", case)
    added = _with(studied, "TGOV1", governor=section.governor or Governor())
    return SwitchedCase("with a governor on every machine", added)


def load_model(studied: Case, section: CaseSection) -> SwitchedCase:
    """The case with every static load's P and Q switched, whatever its model. Frequency dependence stays."""
    case = studied.copy()
    motors = {row["pq"] for row in case.rows("MotorLoad", "InductionMachine", "CMLD")}
    shares = _constant_power_shares(case)
    loads = [row for row in case.rows("PQ") if in_service(row) and row["idx"] not in motors]
    config = case.config.setdefault("PQ", {})
    usual = float(config.get("p2p", 0))
    power = int(sum(abs(row.get("p0", 0.0)) * (shares.get(row["idx"], usual) - 0.5) for row in loads) < 0)
    config.update(p2p=power, q2q=power, p2i=0, q2i=0, p2z=1 - power, q2z=1 - power)
    exponent = 0.0 if power else 2.0
    for row in case.rows(*_POLYNOMIAL_MODELS):
        row.update({f"n{term}": exponent for term in range(1, 7)})
    for row in case.rows("FLoad"):
        row.update(ap=exponent, aq=exponent)
    for row, part in product(case.rows("ZIP"), "pq"):
        row.update({f"k{part}p": 100.0 * power, f"k{part}i": 0.0, f"k{part}z": 100.0 * (1 - power)})
    change, has_composite = f"with constant-{'power' if power else 'impedance'} loads", any(case.rows("CMLD"))
    if not loads:
        return SwitchedCase(
            change, None, "every load is a composite load, which is not switched" * has_composite
        )
    return SwitchedCase(change + " beside the composite ones" * has_composite, case)


def _constant_power_shares(case: Case) -> dict[Idx, float]:
    """The constant share of the active power of each load that has a model of its own."""
    shares = {row["pq"]: row["kpp"] / 100 for row in filter(in_service, case.rows("ZIP"))}
    shares |= {row["pq"]: float(not row.get("ap", 1.0)) for row in filter(in_service, case.rows("FLoad"))}
    for row in filter(in_service, case.rows(*_POLYNOMIAL_MODELS)):
        usual = enumerate(ZIP_EXPONENTS, start=1)
        terms = [(row.get(f"a{k}", float(n == 2)), row.get(f"n{k}", n)) for k, n in usual]
        shares[row["pq"]] = sum(a for a, n in terms if not n) / (sum(a for a, _ in terms) or 1.0)
    return shares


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
    "load_model": "the case has no static load",
}
