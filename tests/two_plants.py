"""Two machines and a converter plant that feed one load, with the frequency controls under test."""

from andes_inertia.case import Case
from andes_inertia.readers.dynamics import DynamicRecord, add_dynamics, parameter_names, settle_start

RECORDS = {
    "GENCLS": "5 1.5",
    "TGOV1": ".05 .4 1.1 0 2 7 0",
    "IEESGO": ".1 .05 .2 .3 7 .4 18 .7 .45 1.1 .1",
    "IEEEG1": "0 0 18 .2 .1 .15 .2 -.3 1.1 0 .3 .25 0 6 .3 0 .5 .2 0 .4 .25 0",
    "WSIEG1": "0 0 18 .2 .1 .15 .2 -.3 1.1 0 .3 .25 0 6 .3 0 .5 .2 0 .4 .25 0" + " 0" * 14,
    "HYGOV": ".05 .4 6 .06 .5 .2 1 .02 1 1 .2 .1",
    "GAST": ".05 .4 .1 3 1.05 2 1.1 .05 0",
    "GGOV1": "1 0 .045 1 .05 -.05 9 1.8 0 1 1 .15 .4 1.5 .2 .2 0 0 3 2 .6 1.1 "
    "0 .1 -.1 0 .01 10 .1 0 0 4 5 99 -99",
    "REGFMA1": "1 1 .03 .02 .015 1.6 1.3 .7 .95 -.9 .6 -.55 .02 .05 .01 .1 .12 9 .2 5",
    "REGCA1": "1 .02 10 .9 .4 1.2 1.25 .8 .45 -1.3 .03 .7 90 -80 .7",
    "REECB1": "0 0 1 0 0 .8 1.2 .03 0 0 0 1.1 -1.05 0 .05 .5 -.5 1.15 .85 .3 .8 .6 9 .04 9 -8 1 0 1.2 .025",
    "REECA1": "0 0 1 0 0 0 .8 1.2 .03 0 0 0 1.1 -1.05 0 0 0 0 .05 .5 -.5 1.15 .85 .3 .8 .6 9 0 .04 "
    "9 -8 1 0 1.2 .025" + " 0" * 16,
    "WTTQA1": "1 .5 2.5 .05 60 1.2 0 .2 .58 .4 .72 .7 .86 .8 1 0",
    "WTDTA1": "5 0 .85 1.8 1.5",
    "WTARA1": ".007 0",
    "WTPTA1": "25 150 30 3 0 .3 27 0 10 -10",
    "REPCA1": "0 0 0 0 0 0 1 .03 0 0 0 .2 .7 0 0 0 .2 -.2 0 0 .5 -.5 .4 .3 .1 0 0 .5 -.5 1 0 .15 30 20",
}
OUTPUT = 0.6
"""Of the units at buses 2 and 3, on their ratings."""


def record(bus, model, **changes):
    values = dict(zip(parameter_names(model), map(float, RECORDS[model].split()), strict=True))
    assert changes.keys() <= values.keys()
    return DynamicRecord(bus, model, "1", tuple((values | changes).values()))


def two_plants(*records, stock=None):
    """Machine 1 has a free TGOV1, and machine 2 what is given: records, or one of ANDES's (model, row)."""
    case = Case("two plants", config={"System": {"freq": 50.0}})
    for bus in (1, 2, 3, 4):
        case.add("Bus", {"idx": bus, "Vn": 110.0})
    for bus in (1, 2, 3):
        case.add("Line", {"bus1": bus, "bus2": 4, "r": 0.0, "x": 0.04, "fn": 50.0})
        unit = {"idx": bus, "bus": bus, "Sn": 200.0, "Vn": 110.0, "p0": 2 * OUTPUT, "v0": 1.0, "u": 1}
        case.add("Slack" if bus == 1 else "PV", {**unit, "subidx": "1", "ra": 0.0, "xs": 0.25})
    case.add("PQ", {"bus": 4, "p0": 3.4, "q0": 0.2})
    add_dynamics(case, [record(1, "GENCLS"), record(1, "TGOV1"), record(2, "GENCLS"), *records])
    if stock:
        case.add(stock[0], {"syn": case.tables["GENCLS"][1]["idx"], **stock[1]})
    settle_start(case)
    return case


def converter_plant(control=None, **plant):
    return two_plants(record(3, "REGCA1"), record(3, "REECB1", **control or {}), record(3, "REPCA1", **plant))


def wind_plant(parts=("WTTQA1", "WTDTA1", "WTARA1", "WTPTA1"), **changes):
    """With droop. ``changes`` has a dictionary for each model whose values are to differ."""
    models = ("REGCA1", "REECA1", "REPCA1", *parts)
    return two_plants(*(record(3, model, **changes.get(model, {})) for model in models))
