"""The table of PSS/E models: the columns of each record, and the ANDES device that it becomes.

Every class in ``models/psse`` that declares ``COLUMNS`` is in the table by itself. The entries written out
here are those that use a model of ANDES's, choose between two models, or correct a value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...errors import InputError
from ...models.psse import PSSE_MODELS
from ...models.psse.diagram import SUFFIX
from . import translate
from .translate import Draft


@dataclass(frozen=True)
class Entry:
    """One PSS/E model in the table. ``adapt`` may change the draft's model or row, or refuse the record."""

    model: str
    columns: tuple[str, ...]
    adapt: Callable[[Draft], None] | None = None


def _entry(model: str, columns: str, adapt: Callable[[Draft], None] | None = None) -> Entry:
    return Entry(model, tuple(columns.split()), adapt)


_CLASSES: dict[str, Any] = {model.__name__.removesuffix(SUFFIX): model for model in PSSE_MODELS}


def _ours(name: str, adapt: Callable[[Draft], None] | None = None) -> Entry:
    return _entry(name + SUFFIX, _CLASSES[name].COLUMNS, adapt)


_ROUND_ROTOR = "Td10 Td20 Tq10 Tq20 H D xd xq xd1 xq1 xd2 xl S10 S12"
_SALIENT_POLES = "Td10 Td20 Tq20 H D xd xq xd1 xd2 xl S10 S12"
_COMMUTATOR_EXCITERS = ("IEEET1", "IEEET2", "IEEEX1", "EXDC1", "EXDC2", "ESDC1A", "ESDC2A", "ESAC5A", "DC4B")

MODELS: dict[str, Entry] = {
    **{name: _ours(name) for name, model in _CLASSES.items() if model.COLUMNS},
    "GENCLS": _entry("GENCLS", "H D", translate.classical_machine),
    "GENROU": _entry("GENROU", _ROUND_ROTOR, translate.machine),
    "GENROE": _entry("GENROE_PSSE", _ROUND_ROTOR, translate.machine),
    "GENSAL": _entry("GENSAL_PSSE", _SALIENT_POLES, translate.machine),
    "GENSAE": _entry("GENSAE_PSSE", _SALIENT_POLES, translate.machine),
    "GENTPJ1": _entry("GENTPJ1_PSSE", _ROUND_ROTOR.replace("xl", "xq2 xl") + " Kis", translate.machine),
    "SEXS": _ours("SEXS", partial(translate.stock_if_regular, ("TB", "K"), ("TE", "EMIN", "EMAX"))),
    "TGOV1": _ours("TGOV1", partial(translate.stock_if_regular, ("R", "T3"), ("T1", "VMIN", "VMAX"))),
    "PSS2A": _ours("PSS2A", translate.ramp_tracking),
    "PSS2B": _ours("PSS2B", translate.ramp_tracking),
    **{name: _ours(name, translate.commutator_exciter) for name in _COMMUTATOR_EXCITERS},
    "ESST4B": _ours("ESST4B", partial(translate.require_gains, [("KPR", "KIR"), ("KPM", "KIM")])),
    "AC8B": _ours("AC8B", partial(translate.require_gains, [("KPR", "KIR")])),
    "AC7B": _ours("AC7B", partial(translate.require_gains, [("KPR", "KIR"), ("KPA", "KIA")])),
    "IEEEG1": _ours("IEEEG1", translate.steam_turbine),
    "IEEEG1D": _ours("IEEEG1D", translate.steam_turbine),
    "GGOV1D": _ours("GGOV1D", translate.general_governor),
    "WSIEG1": _ours("WSIEG1", translate.steam_turbine),
    "GGOV1": _ours("GGOV1", translate.general_governor),
    "PIDGOV": _ours("PIDGOV", translate.pid_hydro),
    "WPIDHY": _ours("WPIDHY", translate.pid_hydro),
    "DEGOV1": _ours("DEGOV1", partial(translate.engine_delay, "TD")),
    "REGFMA1": _ours("REGFMA1", translate.grid_former),
    "REECC1": _ours("REECC1", translate.battery_control),
    "REECA1": _ours("REECA1", translate.wind_control),
    "REPCA1": _ours("REPCA1", translate.plant_control),
    # For type 3 turbines. Under either name, the order goes through the torque control if there is one.
    "REPCTA1": _ours("REPCA1", translate.plant_control),
    "REAXB1": _ours("REAXB1", translate.shared_plant_control),
    "WTDTA1": _ours("WTDTA1", translate.drive_train),
    "WTTQA1": _ours("WTTQA1", translate.torque_control),
    "URST5T": _entry("ST5B_PSSE", "TR TC1 TB1 TC2 TB2 KR VRMAX VRMIN T1 KC"),
}

NAME_COLUMNS = ("ID2", "CKT")
"""Columns that hold the id of a machine or a circuit, which need not be a number."""

USER_MODEL_NAMES = {
    "REGCAU1": "REGCA1",
    "REECAU1": "REECA1",
    "REECBU1": "REECB1",
    "REECCU1": "REECC1",
    "REPCAU1": "REPCA1",
    "REPCTAU1": "REPCTA1",
    "REAX3BU1": "REAXB1",
    "REAX4BU1": "REAXB1",
    "WTDTAU1": "WTDTA1",
    "WTARAU1": "WTARA1",
    "WTPTAU1": "WTPTA1",
    "WTTQAU1": "WTTQA1",
    "GENTPJU1": "GENTPJ1",
    **{f"{name}DU": f"{name}D" for name in ("HYGOV", "TGOV1", "GAST", "IEESGO", "GGOV1")},
    "IEEEG1SDU": "IEEEG1D",
}
"""Models that came as ``USRMDL`` records before they joined PSS/E's library, with the same values."""


def with_later_columns(model: str, values: list[str]) -> list[str]:
    """A record's fields in today's layout. REGFMA1 first came without QVFLAG."""
    is_early = model == "REGFMA1" and len(values) == len(MODELS[model].columns) - 1
    return [values[0], "0", *values[1:]] if is_early else values


def parameter_names(model: str) -> tuple[str, ...]:
    """The values of a PSS/E model's record, in order."""
    if model.upper() not in MODELS:
        raise InputError(f"no PSS/E model {model!r} is known; these are: {', '.join(sorted(MODELS))}")
    return MODELS[model.upper()].columns
