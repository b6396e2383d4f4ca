"""Dynamic records for a case that has no dyr file: from a machine table, or typical ones.

Both give a machine with a voltage regulator, a stabiliser and a governor. What a table leaves out is typical.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from ..case import Case, Idx, Row, in_service
from ..errors import InputError
from ..findings import Origin, listed
from .dynamics import Record, parameter_names
from .tables import TableRow, read_table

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

_MACHINE_MODELS = ("GENROU", "GENROE", "GENSAL", "GENSAE", "GENCLS")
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


def typical_records(case: Case, generators: list[Row], estimated: set[Idx]) -> list[Record]:
    """``estimated`` has the generators whose rating is no more than an estimate."""
    if generators:
        message = f"TYPICAL DYNAMICS, not data of this grid: {len(generators)} generators are given a typical"
        message += f" machine (H = {TYPICAL['H']:g} s), exciter, stabiliser and governor"
        if count := sum(row["idx"] in estimated for row in generators):
            message += f", {count} of them on an estimated rating"
        buses = listed(dict.fromkeys(row["bus"] for row in generators))
        case.note("warning", f"{message}. Results are only indicative. Buses {buses}", Origin(case.name))
    origins = (
        case.origins.get(("PV", row["idx"])) or case.origins.get(("Slack", row["idx"])) for row in generators
    )
    return [
        record
        for row, origin in zip(generators, origins, strict=True)
        for record in _records(case, row, "GENROU", TYPICAL, origin)
    ]


def table_records(path: Path, case: Case, described: set[Idx], removed_buses: set[Idx]) -> list[Record]:
    """Records from a machine table, whose ratings replace the case's, for generators not yet described."""
    optional = ["id", "model", "name", *(name for name in TYPICAL if name != "H")]
    aliases = {alias: column for column, names in _ALIASES.items() for alias in names}
    rows = read_table(path, ["bus", "rating", "H"], optional, aliases, ignore_others=True)
    if not rows:
        raise InputError(f"{path.name}: the machine table has no rows")
    if ignored := dict.fromkeys(name for row in rows for name in row.ignored):
        message = f"the columns {listed(map(repr, ignored))} are not known, and are left out; known are"
        case.note("warning", f"{message} bus, rating, H, {', '.join(optional)}", Origin(str(path)))
    records: list[Record] = []
    assumed: dict[str, None] = {}
    for row, generators in _matched([row for row in rows if row.idx("bus") not in removed_buses], case):
        model, values = _machine(row)
        if any(generator["idx"] in described for generator in generators):
            message = f"not applied: the generator at bus {row.idx('bus')} already has dynamic data"
            case.note("warning", message, row.origin)
            continue
        _rate(case, row, generators)
        for generator in generators:
            records += _records(case, generator, model, values, row.origin)
        assumed |= dict.fromkeys(name for name in _used(model, values) if row.text(name) is None)
    if assumed:
        message = f"typical values stand in where the table gives no {listed(assumed, len(assumed))}"
        case.note("warning", message, Origin(str(path)))
    return records


def _matched(rows: list[TableRow], case: Case) -> Iterator[tuple[TableRow, list[Row]]]:
    """A row with an id is that machine. Without ids, a bus has one row for each machine, or one for all."""
    generators, rows_at = defaultdict(list), defaultdict(list)
    for generator in sorted(case.rows("Slack", "PV"), key=lambda row: (len(row["subidx"]), row["subidx"])):
        generators[generator["bus"]].append(generator)
    for row in rows:
        rows_at[row.idx("bus")].append(row)
    for bus, given in rows_at.items():
        if bus not in generators:
            raise InputError(f"{given[0].origin}: bus {bus} has no generator; these do: {listed(generators)}")
        running = list(filter(in_service, generators[bus])) or generators[bus]
        by_id = {generator["subidx"]: generator for generator in generators[bus]}
        if any(row.text("id") for row in given):
            for row in given:
                if (name := str(row.idx("id")).upper()) not in by_id:
                    ids = listed(generator["subidx"] for generator in generators[bus])
                    raise InputError(f"{row.origin}: id {name} is repeated or unknown; bus {bus} has {ids}")
                yield row, [by_id.pop(name)]
        elif len(given) == 1:
            yield given[0], running
        elif len(given) == len(running):
            yield from ((row, [generator]) for row, generator in zip(given, running, strict=True))
        else:
            count = f"{len(given)} rows for the {len(running)} generators in service at bus {bus}"
            raise InputError(f"{given[-1].origin}: {count}; give one row for all, one each, or an id column")


def _rate(case: Case, row: TableRow, generators: list[Row]) -> None:
    rating_mva, total_mva = row.number("rating"), sum(generator["Sn"] for generator in generators)
    if not 0 < rating_mva < 1e9:
        raise InputError(f"{row.origin}: the rating must be positive, in MVA, not {rating_mva:g}")
    for generator in generators:
        generator["Sn"] *= rating_mva / total_mva
    output = sum(complex(each["p0"], each["q0"]) for each in filter(in_service, generators))
    if (output_mva := abs(output) * case.base_mva) > 1.1 * rating_mva:
        message = f"bus {row.idx('bus')} is rated {rating_mva:g} MVA but delivers {output_mva:.0f} MVA"
        case.note("warning", message, row.origin)


def _machine(row: TableRow) -> tuple[str, dict[str, float]]:
    given = {name: row.number(name) for name in TYPICAL if name == "H" or row.text(name) is not None}
    for name, value in given.items():
        if value < 0 or (value == 0 and name not in _MAY_BE_ZERO):
            raise InputError(f"{row.origin}: {name} must be positive, not {value:g}")
        if value > _LARGEST.get(name, math.inf):
            unit = "seconds on the machine's rating" if name == "H" else "per unit (0.05 for 5 %)"
            raise InputError(f"{row.origin}: {name} = {value:g} is too large; it is in {unit}")
    model = (row.text("model") or ("GENROU" if given["H"] else "GENCLS")).upper()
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


def _used(model: str, values: dict[str, float]) -> list[str]:
    """The columns that matter to a machine, less those whose typical value is 'none'."""
    names = ["xd1"] if model == "GENCLS" else [*parameter_names(model), "avr_gain"]
    names += ["pss_gain"] if model != "GENCLS" and values["avr_gain"] else []
    names += [
        name for name in TYPICAL if name.startswith(("droop", "governor")) and values["droop"] and values["H"]
    ]
    return [name for name in names if TYPICAL[name]]


def _records(
    case: Case, generator: Row, model: str, values: dict[str, float], origin: Origin | None
) -> list[Record]:
    generator.update(ra=values["ra"] or generator["ra"], xs=values["xd1" if model == "GENCLS" else "xd2"])
    parts = {model: values}
    output = generator["p0"] * case.base_mva / generator["Sn"]
    # A condenser or a pump has no turbine at work, and a stabiliser tuned for generating would undamp it.
    generates = output > 1e-3
    if model != "GENCLS" and values["avr_gain"]:
        parts["SEXS"] = {**_EXCITER, "K": values["avr_gain"]}
        if values["pss_gain"] and generates:
            parts["IEEEST"] = {**_STABILISER, "KS": values["pss_gain"]}
    if values["droop"] and values["H"] and generates:
        lags = {name: values[f"governor_{name}"] for name in ("T1", "T2", "T3")}
        parts["TGOV1"] = {"R": values["droop"], "VMAX": max(1.0, output + _GOVERNOR_ROOM_PU), **lags}
    return [
        Record(
            generator["bus"],
            name,
            generator["subidx"],
            tuple(part.get(key, 0.0) for key in parameter_names(name)),
            origin,
        )
        for name, part in parts.items()
    ]
