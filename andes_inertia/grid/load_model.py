"""One model for every load, as ``case.loads`` states it.

The shares go into ``PQ.config``, so they add no equation. Relief needs a bus's frequency, which ``IEEL``
measures.

It replaces ZIP, IEEL, LDFR, FLoad and CMLD; induction machines stay. The shares hold at any voltage. Relief
acts on the P of positive loads, through a lag of 0.04 s, and added motors give theirs too, with a warning.
The switched assumption on loads changes the shares, and keeps the relief.
"""

from collections import Counter

from .. import systems
from ..case import Case, Row, in_service
from ..dependants import remove_devices
from ..findings import listed
from ..models.loads import CONFIG_SHARES
from ..readers.assembly.loads import STATED_IMPEDANCE
from ..study import Loads
from ..study.case_section import LOAD_KINDS

_MACHINES = ("InductionMachine", "MotorLoad")
"""They stand on a ``PQ``, but are equipment with a rotor, not a load's characteristic."""

_LOWEST_VOLTAGE_PU = 0.01
"""So that the shares hold at any voltage, with relief as without."""


def has_load_model(case: Case) -> bool:
    """Whether the case says how any of its loads goes with voltage, or leaves all to ANDES's default."""
    is_default = all(config_shares(case, part) == (0, 0, 1) for part in CONFIG_SHARES)
    is_stated = any(STATED_IMPEDANCE in finding.message for finding in case.findings)
    return is_stated or not is_default or any(in_service(row) for _, row in _characteristics(case))


def config_shares(case: Case, part: str) -> tuple[float, ...]:
    """The shares of constant power, current and impedance in ``"p"`` or ``"q"``, without a model."""
    config = {**systems.catalogue().PQ.config.as_dict(), **case.config.get("PQ", {})}
    return tuple(float(config[key]) for key in CONFIG_SHARES[part])


def replace_load_models(case: Case, loads: Loads) -> None:
    """Give every load the stated model. The power flow stays as it is."""
    own = _characteristics(case)
    remove_devices(case, [(model, row["idx"]) for model, row in own])
    shares = {part: loads.shares(part) or config_shares(case, part) for part in CONFIG_SHARES}
    for part, keys in CONFIG_SHARES.items():
        case.config.setdefault("PQ", {}).update(zip(keys, shares[part], strict=True))
    if loads.relief:
        weights = {f"a{k}": share for k, share in enumerate((*shares["p"], *shares["q"]), start=1)}
        for load in _consumers(case):
            row = {"idx": f"relief of {load['idx']}", "bus": load["bus"], "pq": load["idx"]}
            case.add("IEEL", {**row, **weights, "a7": loads.relief, "vmin": _LOWEST_VOLTAGE_PU})

    told = f"case.loads gives every load {_in_words(shares['p'])} for P, {_in_words(shares['q'])} for Q, and "
    told += f"relief of {loads.relief:g} %/%" if loads.relief else "no relief with frequency"
    if replaced := Counter(model for model, row in own if in_service(row)):
        told += f", in place of the case's own {listed(f'{n} {model}' for model, n in replaced.items())}"
    if kept := sum(map(in_service, case.rows(*_MACHINES, *systems.models_of("Motor")))):
        told += f"; the case's induction machines and motors ({kept}) keep their models"
    case.note("info", told)


def _characteristics(case: Case) -> list[tuple[str, Row]]:
    models = (model for model in systems.models_of("DynLoad") if model not in _MACHINES)
    return [(model, row) for model in models for row in case.rows(model)]


def _consumers(case: Case) -> list[Row]:
    """The running loads that get relief.

    A negative load is generation, whose relief would work against the grid.
    """
    running, machines = case.running_buses(), {row["pq"] for row in case.rows(*_MACHINES) if in_service(row)}
    loads = (row for row in case.rows("PQ") if in_service(row) and row["bus"] in running)
    return [row for row in loads if row.get("p0", 0.0) > 0 and row["idx"] not in machines]


def _in_words(shares: tuple[float, ...]) -> str:
    parts = ((share, kind) for share, kind in zip(shares, LOAD_KINDS, strict=True) if share)
    return " + ".join(f"{100 * share:.3g} % " * (share < 1) + f"constant {kind}" for share, kind in parts)
