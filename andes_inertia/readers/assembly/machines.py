"""Dynamic records for a case that has no dyr file: from a machine table, or typical ones.

Both give a machine with a voltage regulator, a stabiliser and a governor. What a table leaves out is typical.

A table may have a title above its header, any letter case, and semicolons or tabs with decimal commas. A
number that could be read in two ways is refused, unless the others settle it. An unknown column gives a
warning. A bus with several generators takes one row for all, one for each in order, or rows with an ``id``.
Beside ``bus``, ``rating`` in MVA and ``H``, the columns are these, per unit on that rating or in seconds:

- ``id``, and a ``name`` for the user.
- ``model``: GENROU, which is the default, GENROE, GENSAL, GENSAE or GENCLS.
- ``xd``, ``xq``, ``xd1``, ``xq1``, ``xd2``, ``xl``; ``X'd`` and the like also do. One that is left out keeps
  its typical ratio to the one above it.
- ``Td10``, ``Td20``, ``Tq10``, ``Tq20``; ``T'do`` and the like also do.
- ``D``, ``S10``, ``S12``, and ``ra``, which by default is the case's.
- ``avr_gain``, of a SEXS; ``pss_gain``, of an IEEEST on speed; ``droop`` and ``governor_T1`` to
  ``governor_T3``, of a TGOV1. A gain or droop of 0 leaves that controller out.

A machine that is not generating gets no stabiliser and no governor.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from ...case import Case, Idx, Row, in_service
from ...errors import InputError
from ...files.tables import TableRow, read_table
from ...findings import Finding, Origin, listed
from ...names import Names, as_read
from ..dynamics import DynamicRecord, parameter_names
from .ratings import absorbed_at_1_pu

TYPICAL = {
    "H": 5.0,
    "D": 0.0,
    # The round rotor of Kundur's two-area example (Power System Stability and Control, example 12.6).
    **{"xd": 1.8, "xq": 1.7, "xd1": 0.3, "xq1": 0.55, "xd2": 0.25, "xl": 0.2, "ra": 0.0},
    **{"Td10": 8.0, "Td20": 0.03, "Tq10": 0.4, "Tq20": 0.05, "S10": 0.0, "S12": 0.0},
    **{"avr_gain": 100.0, "pss_gain": 10.0},
    **{"droop": 0.05, "governor_T1": 0.5, "governor_T2": 2.1, "governor_T3": 7.0},
}
"""On the machine's own rating."""

_EXCITER = {"TATB": 0.2, "TB": 10.0, "TE": 0.05, "EMIN": -5.0, "EMAX": 6.0}
_STABILISER = {"MODE": 1, "T1": 0.25, "T2": 0.05, "T3": 0.25, "T4": 0.05, "T5": 10.0, "T6": 10.0}
_STABILISER |= {"LSMAX": 0.1, "LSMIN": -0.1}
_GOVERNOR_ROOM_PU = 0.1

Controlled = Mapping[Idx, Collection[str]]
"""For each generator, the ANDES groups of the controllers that a dyr file gives it."""

_MACHINE_MODELS = ("GENROU", "GENROE", "GENSAL", "GENSAE", "GENCLS")
_CONTROLLER_COLUMNS = {
    "SEXS": ("avr_gain",),
    "IEEEST": ("pss_gain",),
    "TGOV1": ("droop", "governor_T1", "governor_T2", "governor_T3"),
}
_MAY_BE_ZERO = ("H", "D", "ra", "S10", "S12", "avr_gain", "pss_gain", "droop", "governor_T2")
_LARGEST = {"H": 1000.0, "droop": 0.5}
_ALIASES = {
    "bus": ("bus number", "bus no", "bus id", "bus index", "node"),
    "rating": ("rating MVA", "MVA", "Sn", "Sn MVA", "MBASE", "MBASE MVA", "rated MVA"),
    "H": ("H s", "inertia constant", "inertia constant s"),
    "id": ("machine id", "unit"),
    "name": ("comment", "note", "notes"),
    "D": ("D pu", "damping"),
    "droop": ("R", "droop pu"),
    "xd1": ("xd'", "x'd", "xdp"),
    "xq1": ("xq'", "x'q", "xqp"),
    "xd2": ("xd''", "x''d", "xdpp"),
    "Td10": ("Td0'", "T'd0", "T'do", "Tdo'"),
    "Td20": ("Td0''", "T''d0", "T''do", "Tdo''"),
    "Tq10": ("Tq0'", "T'q0", "T'qo", "Tqo'"),
    "Tq20": ("Tq0''", "T''q0", "T''qo", "Tqo''"),
}


def typical_records(
    case: Case, generators: list[Row], replaced_ratings: Mapping[Idx, float | None], controlled: Controlled
) -> list[DynamicRecord]:
    """Records of typical machines for these generators.

    ``replaced_ratings`` has the generators whose rating is an estimate, with what the case stated.
    """
    if generators:
        message = f"TYPICAL DYNAMICS, not data of this grid: {len(generators)} generators are given a typical"
        message += f" machine (H = {TYPICAL['H']:g} s), exciter, stabiliser and governor"
        if any(controlled.get(row["idx"]) for row in generators):
            message += " (but keep the controllers that have records)"
        if count := sum(row["idx"] in replaced_ratings for row in generators):
            message += f", {count} of them on an estimated rating"
        buses = listed(dict.fromkeys(row["bus"] for row in generators))
        message += f". Results are only indicative. Buses {buses}"
        case.findings.append(Finding.at(Origin(case.name), "warning", message, grave=True))
    if raised := [
        f"from {stated:.4g} to {row['Sn']:.4g} MVA at bus {row['bus']}"
        for row in generators
        if (stated := replaced_ratings.get(row["idx"]))
    ]:
        message = (
            "a stated rating that is too small for the generator's output is raised, and its inertia with it"
        )
        case.note("warning", f"{message}: {listed(raised, 5)}", Origin(case.name))
    origins = (
        case.origins.get(("PV", row["idx"])) or case.origins.get(("Slack", row["idx"])) for row in generators
    )
    return [
        record
        for row, origin in zip(generators, origins, strict=True)
        for record in _records(row, _parts(case, row, "GENROU", TYPICAL, controlled), origin)
    ]


def table_records(
    path: Path, case: Case, described: set[Idx], removed_buses: set[Idx], controlled: Controlled
) -> list[DynamicRecord]:
    """Records from a machine table, whose ratings replace the case's, for generators not yet described."""
    optional = ["id", "model", "name", *(name for name in TYPICAL if name != "H")]
    aliases = {alias: column for column, names in _ALIASES.items() for alias in names}
    rows = read_table(
        path, ["bus", "rating", "H"], optional, aliases, ignore_others=True, findings=case.findings
    )
    if not rows:
        raise InputError(f"{path.name}: the machine table has no rows")
    if ignored := dict.fromkeys(name for row in rows for name in row.ignored):
        message = f"the columns {listed(map(repr, ignored))} are not known, and are left out; known are"
        case.note("warning", f"{message} bus, rating, H, {', '.join(optional)}", Origin(str(path)))
    records: list[DynamicRecord] = []
    assumed: dict[str, None] = {}
    for row, generators in _matched(rows, case, removed_buses):
        model, values = _machine(row)
        lacking = [generator for generator in generators if generator["idx"] not in described]
        if not lacking:
            message = f"not applied: the generator at bus {row.idx('bus')} already has dynamic data"
            case.note("warning", message, row.origin)
            continue
        _rate(case, row, generators, lacking, None if model == "GENCLS" else values["xd"])
        for generator in lacking:
            parts = _parts(case, generator, model, values, controlled, row.text("pss_gain") is not None)
            records += _records(generator, parts, row.origin)
            assumed |= dict.fromkeys(name for name in _used(parts) if row.text(name) is None)
    if assumed:
        message = f"typical values stand in where the table gives no {listed(assumed, len(assumed))}"
        case.note("warning", message, Origin(str(path)))
    return records


def _matched(
    rows: list[TableRow], case: Case, removed_buses: set[Idx]
) -> Iterator[tuple[TableRow, list[Row]]]:
    """Each row of the table with its generators.

    A row with an id is that machine. Without ids, a bus has one row for each machine, or one for all.
    """
    generators, rows_at = defaultdict(list), defaultdict(list)
    for generator in sorted(case.rows("Slack", "PV"), key=lambda row: (len(row["subidx"]), row["subidx"])):
        generators[generator["bus"]].append(generator)
    buses = Names(dict.fromkeys([*(row["idx"] for row in case.rows("Bus")), *removed_buses]))
    for row in rows:
        place = row.place_among("bus", buses)
        if (bus := row.idx("bus") if place is None else buses[place]) not in removed_buses:
            rows_at[bus].append(row)
    for bus, given in rows_at.items():
        if bus not in generators:
            raise InputError(f"{given[0].origin}: bus {bus} has no generator; these do: {listed(generators)}")
        running = list(filter(in_service, generators[bus])) or generators[bus]
        if any(row.text("id") for row in given):
            ids = Names(generator["subidx"] for generator in generators[bus])
            places = [row.place_among("id", ids) for row in given]
            for number, (row, place) in enumerate(zip(given, places, strict=True)):
                if place is None or place in places[:number]:
                    problem = f"id {row.text('id')} is repeated or unknown"
                    raise InputError(f"{row.origin}: {problem}; bus {bus} has {listed(ids)}")
                yield row, [generators[bus][place]]
        elif len(given) == 1:
            yield given[0], running
        elif len(given) == len(running):
            yield from ((row, [generator]) for row, generator in zip(given, running, strict=True))
        else:
            count = f"{len(given)} rows for the {len(running)} generators in service at bus {bus}"
            raise InputError(f"{given[-1].origin}: {count}; give one row for all, one each, or an id column")


def _rate(case: Case, row: TableRow, plant: list[Row], lacking: list[Row], xd: float | None) -> None:
    """Rate a plant's generators from a row of the table.

    The row's rating is the whole ``plant``'s. Those ``lacking`` other data take their shares of it.
    """
    rating_mva, total_mva = row.number("rating"), sum(generator["Sn"] for generator in plant)
    if not 1e-6 <= rating_mva < 1e9:
        raise InputError(f"{row.origin}: the rating must be positive, in MVA, not {rating_mva:g}")
    for generator in lacking:
        generator["Sn"] *= rating_mva / total_mva
    rated_mva, running = sum(each["Sn"] for each in lacking), list(filter(in_service, lacking))
    opening = f"bus {row.idx('bus')} is rated {rated_mva:g} MVA but"
    if len(lacking) < len(plant):
        message = (
            f"a row with no id is for the whole plant, of which only {listed(g['subidx'] for g in lacking)}"
        )
        case.note("warning", f"{message} had no dynamic data; that share is {rated_mva:g} MVA", row.origin)
    output_mva = abs(sum(complex(each["p0"], each["q0"]) for each in running)) * case.base_mva
    if xd and sum(map(absorbed_at_1_pu, running)) * case.base_mva > rated_mva / xd:
        absorbed_mvar = -sum(min(each["q0"], 0.0) for each in running) * case.base_mva
        message = f"{opening} absorbs {absorbed_mvar:.3g} Mvar, more than it can with no field (V²/xd)"
        case.note("warning", f"{message}; it may not stay in step", row.origin)
    elif output_mva > 1.1 * rated_mva:
        case.note("warning", f"{opening} delivers {output_mva:.0f} MVA", row.origin)


def _machine(row: TableRow) -> tuple[str, dict[str, float]]:
    given = {name: row.number(name) for name in TYPICAL if name == "H" or row.text(name) is not None}
    for name, value in given.items():
        if value < 0 or (value == 0 and name not in _MAY_BE_ZERO):
            raise InputError(f"{row.origin}: {name} must be positive, not {value:g}")
        if value > _LARGEST.get(name, math.inf):
            unit = "seconds on the machine's rating" if name == "H" else "per unit (0.05 for 5 %)"
            raise InputError(f"{row.origin}: {name} = {value:g} is too large; it is in {unit}")
    model = as_read(row.text("model") or ("GENROU" if given["H"] else "GENCLS")).upper()
    if model not in _MACHINE_MODELS:
        raise InputError(f"{row.origin}: model must be one of {listed(_MACHINE_MODELS)}, not {model[:20]!r}")
    values = TYPICAL | given
    # Reactances that are left out keep their typical ratio to the one above, so that the order holds.
    for name, above in (("xq", "xd"), ("xq1", "xd1"), ("xd2", "xd1"), ("xl", "xd2")):
        values[name] = given.get(name, values[above] * TYPICAL[name] / TYPICAL[above])
    values["xq1"] = given.get("xq1", min(values["xq1"], values["xq"]))
    chain = ("xd", "xd1", "xd2", "xl")
    if model != "GENCLS" and not values["xd"] >= values["xd1"] >= values["xd2"] > values["xl"]:
        shown = ", ".join(
            f"{name} = {values[name]:g}{'' if name in given else ' (typical)'}" for name in chain
        )
        raise InputError(f"{row.origin}: the reactances must fall in this order: {shown}")
    return model, values


def _used(parts: Mapping[str, object]) -> list[str]:
    """The columns that matter to a machine, less those whose typical value is 'none'."""
    model, *controllers = parts
    names = ["xd1"] if model == "GENCLS" else [*parameter_names(model)]
    names += [name for controller in controllers for name in _CONTROLLER_COLUMNS[controller]]
    return [name for name in names if TYPICAL[name]]


def _parts(
    case: Case,
    generator: Row,
    model: str,
    values: dict[str, float],
    controlled: Controlled,
    states_stabiliser: bool = False,
) -> dict[str, dict[str, float]]:
    """The values of the machine, and then of each controller that has no record, by PSS/E model."""
    parts, own = {model: values}, controlled.get(generator["idx"], ())
    output = generator["p0"] * case.base_mva / generator["Sn"]
    # A condenser or a pump has no turbine at work, and a stabiliser tuned for generating would undamp it.
    generates = output > 1e-3
    if model != "GENCLS" and values["avr_gain"] and "Exciter" not in own:
        parts["SEXS"] = {**_EXCITER, "K": values["avr_gain"]}
    # The typical stabiliser is tuned for the typical exciter.
    may_stabilise = "SEXS" in parts or (model != "GENCLS" and "Exciter" in own and states_stabiliser)
    if may_stabilise and values["pss_gain"] and generates and "PSS" not in own:
        parts["IEEEST"] = {**_STABILISER, "KS": values["pss_gain"]}
    if values["droop"] and values["H"] and generates and "TurbineGov" not in own:
        lags = {name: values[f"governor_{name}"] for name in ("T1", "T2", "T3")}
        parts["TGOV1"] = {"R": values["droop"], "VMAX": max(1.0, output + _GOVERNOR_ROOM_PU), **lags}
    return parts


def _records(
    generator: Row, parts: dict[str, dict[str, float]], origin: Origin | None
) -> list[DynamicRecord]:
    model, values = next(iter(parts.items()))
    generator.update(ra=values["ra"] or generator["ra"], xs=values["xd1" if model == "GENCLS" else "xd2"])
    return [
        DynamicRecord(
            generator["bus"],
            name,
            generator["subidx"],
            tuple(part.get(key, 0.0) for key in parameter_names(name)),
            origin,
        )
        for name, part in parts.items()
    ]
