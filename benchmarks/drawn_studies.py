"""Seeded planning studies that are known to have a plan: plenty of units passes each in simulation."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import andes_inertia
from andes_inertia import InputError, Result
from andes_inertia.grid import areas
from andes_inertia.grid.prepare import load_by_bus
from andes_inertia.grid.sizing import two_digits
from andes_inertia.readers import read_case

Keys = dict[str, Any]

MOST_CONTINGENCIES = 30
_LARGE, _UNBOUNDED = ("illinois200", "activsg500"), 10**6
_ATTEMPTS = 12
_WORST_LEVELS = ("worst_before_mva", "worst_after_mva")
_WORTH_LIMITING = 1.1  # The least ratio of a figure without units to that with plenty.


@dataclass(frozen=True)
class Grid:
    folder: str
    stem: str = "case"
    keys: Keys = field(default_factory=dict)
    most_contingencies: int = MOST_CONTINGENCIES


# A seed's grid is that at its remainder, so every 15 seeds have two above 100 buses.
GRIDS = (
    Grid("kundur11_tgov"),
    Grid("ieee39_iti"),
    Grid("au14", "case1", {"replace_generators": [401, 402, 403, 502, 503]}),
    Grid("brazil7"),
    Grid("illinois200", most_contingencies=8),
    Grid("kundur_bm_pss"),
    Grid("nets68", most_contingencies=12),
    Grid("fourbus_multigen"),
    Grid("ieee39_gridpack"),
    Grid("au14", "case2"),
    Grid("kundur11_v30"),
    Grid("activsg500", most_contingencies=5),
    Grid("ieee39_iti"),
    Grid("au14", "case4", {"frequency_hz": 50}),
    Grid("kundur11_tgov"),
)


def drawn(seed: int, cases: Path, whole_lists: bool = False) -> Keys:
    """The ``study``, its ``contingencies`` one by one, and the cost of ``plenty``.

    With ``whole_lists``, a grid above 100 buses gets every trip, and a step at every load.
    """
    grid = GRIDS[seed % len(GRIDS)]
    if whole_lists and grid.folder in _LARGE:
        grid = replace(grid, most_contingencies=_UNBOUNDED)
    for attempt in range(_ATTEMPTS):
        try:
            if (found := _attempt(np.random.default_rng([seed, attempt]), grid, cases)) is not None:
                return {"grid": grid.folder, **found}
        except InputError:  # Such as an area whose separation leaves no machine.
            continue
    raise RuntimeError(f"seed {seed} gave no study of {grid.folder} that plenty of units passes")


def _attempt(random: np.random.Generator, grid: Grid, cases: Path) -> Keys | None:
    stem = (cases / grid.folder / grid.stem).resolve()
    files = {"file": f"{stem}.raw", "dyr": f"{stem}.dyr"}
    case = read_case(files["file"], files["dyr"], frequency_hz=grid.keys.get("frequency_hz"))
    loads = load_by_bus(case)
    load_mw, largest = case.base_mva * sum(loads.values()), sorted(loads, key=lambda bus: -loads[bus])[:30]
    buses = sorted(random.permutation(largest)[: random.integers(4, 13)].tolist())
    technologies = list(_technologies(random, load_mw, buses))
    study = {"preset": "planning", "case": files | grid.keys, "technologies": technologies}
    first = technologies[0]
    count = int(np.ceil(random.uniform(0.3, 0.6) * load_mw / first["unit_mva"] / len(buses)))
    plenty = [{"bus": bus, "technology": first["name"], "units": count} for bus in buses]

    stepped = list(loads) if grid.most_contingencies == _UNBOUNDED else largest
    groups = _disturbances(random, study, load_mw, stepped, list(areas.area_names(case)), grid)
    every = [each for _, singles in groups for each in singles]
    runs = [_alone(study, each, plenty) for each in every] if len(every) < 4 else None
    if runs is None:
        together = _assessed(study | {"disturbances": every}, plenty)
        runs = _in_order(together, every) or [_alone(study, each, plenty) for each in every]
    kept = [each for each, run in zip(every, runs, strict=True) if run and run.passed]
    runs = [run for run in runs if run and run.passed]
    if not kept:
        return None
    without = _in_order(_assessed(study | {"disturbances": kept}, None), kept) or [None] * len(kept)
    requirements = [
        requirement
        for tag in dict.fromkeys(each["tag"] for each in kept)
        for places in [[k for k, each in enumerate(kept) if each["tag"] == tag]]
        if (requirement := _limits(random, tag, [runs[k] for k in places], [without[k] for k in places]))
    ]
    if not requirements:
        return None
    disturbances = [
        entry
        for whole_list, singles in groups
        for entry in (
            [whole_list]
            if whole_list and all(single in kept for single in singles)
            else filter(kept.__contains__, singles)
        )
    ]
    cost = len(buses) * (count * first["unit_cost"] + first["site_cost"])
    study |= {"disturbances": disturbances, "requirements": requirements}
    nadirs = [max(run.nonlinear.nadir_mhz or 0.0 for run in own if run) for own in (runs, [*runs, *without])]
    study = _with_what_operators_buy(random, study, plenty, load_mw, *nadirs)
    return {"study": study, "contingencies": kept, "plenty": cost}


def _with_what_operators_buy(
    random: np.random.Generator,
    study: Keys,
    plenty: list[Keys],
    load_mw: float,
    least_mhz: float,
    most_mhz: float,
) -> Keys:
    """The study with some of fast reserve, load shedding, fault level and a unit out. Plenty meets it.

    The nadirs are the deepest with plenty, and with no units.
    """
    has_reserve, has_shedding, has_level, has_outage = random.random(4) < (0.5, 0.4, 0.35, 0.25)
    first, *others = study["technologies"]
    tags = list(dict.fromkeys(each["tag"] for each in study["disturbances"]))
    requirements, case = list(study["requirements"]), study["case"]
    if has_reserve and least_mhz > 1:
        reserve = {"name": "fast reserve", "kind": "fast_reserve", "buses": first["buses"][:4]}
        reserve |= {"unit_mva": two_digits(0.004 * load_mw), "unit_cost": int(random.integers(4, 15))}
        reserve |= {
            "trigger_mhz": two_digits(random.uniform(0.3, 0.7) * least_mhz),
            "delay_s": 0.2,
            "ramp_s": 0.5,
        }
        others.append(reserve | {"duration_s": float(random.choice([5, 30])), "release_s": 10})
    if has_shedding and most_mhz > 1.3 * least_mhz:
        trigger = two_digits(least_mhz + random.uniform(0.4, 0.9) * (most_mhz - least_mhz))
        stages = [{"trigger_mhz": each * trigger, "share": 0.02, "delay_s": 0.15} for each in (1, 1.2)]
        case = case | {"load_shedding": stages}
        requirements += [{"tags": tags, "shed_mw": 0}] * int(random.random() < 0.7)
    if has_level:
        first = first | ({"fault_current_pu": 1.2} if "droop" in first else {})
        requirements.append({"tags": tags, "fault_level_mva": 1, "buses": first["buses"][-2:]})
    bought = study | {"case": case, "technologies": [first, *others], "requirements": requirements}
    if has_shedding or has_level:
        if not (result := _assessed(bought, plenty)).ok:
            return study | {"technologies": bought["technologies"]}
        if has_level:
            before, after = (min(each[key] for each in result.fault_levels) for key in _WORST_LEVELS)
            requirements[-1]["fault_level_mva"] = round(
                before + random.uniform(0.1, 0.5) * (after - before), 1
            )
    if has_outage:  # Plenty, with one more unit at each site, is plenty with any of them out.
        place = int(random.integers(len(requirements)))
        requirements[place] = requirements[place] | {"units_out": 1}
    return bought


def _technologies(random: np.random.Generator, load_mw: float, buses: list[int]) -> Iterator[Keys]:
    """The first is the one of which there is plenty."""
    kinds = [
        {"name": "battery", "kind": "grid_forming", "h_s": 6, "droop": 0.03},
        {"name": "condenser", "kind": "condenser", "h_s": 8},
        {"name": "reserve", "kind": "grid_following", "droop": 0.02},
    ]
    order = [0, *random.permutation([1, 2])] if random.random() < 0.8 else [1, *random.permutation([0, 2])]
    for place in order[: random.integers(1, 4)]:
        headroom = {"headroom_pu": float(random.choice([0.3, 1.0, 1.0]))} if place == 0 else {}
        yield (
            kinds[place]
            | headroom
            | {
                "unit_mva": two_digits(random.uniform(0.015, 0.04) * load_mw),
                "unit_cost": int(random.integers(15, 45)),
                "site_cost": int(random.integers(0, 20)),
                "buses": buses,
            }
        )


def _disturbances(
    random: np.random.Generator, study: Keys, load_mw: float, buses: list[int], regions: list[Any], grid: Grid
) -> list[tuple[Keys | None, list[Keys]]]:
    """Each group's contingencies, with the list that stands for them if they are all of one."""
    mw, room, groups = two_digits(random.uniform(0.01, 0.03) * load_mw), grid.most_contingencies, []
    kinds = random.permutation(["trip", "step", "split"][: 2 + (len(regions) > 1)])
    is_whole = room == _UNBOUNDED
    for kind in kinds[: None if is_whole else random.integers(1, len(kinds) + 1)].tolist():
        if kind == "split":
            groups.append((None, [{"island": regions[random.integers(len(regions))], "tag": kind}]))
        elif kind == "step":
            whole_list = {"worst_steps": 3, "mw": mw, "tag": kind}
            singles = [{"bus": bus, "mw": mw, "tag": kind} for bus in buses]
            groups.append(_within(random, whole_list if is_whole or len(buses) < 30 else None, singles, room))
        else:
            whole_list = {"worst_trips": 3, "tag": kind}
            screened = andes_inertia.assess(study | {"disturbances": [whole_list]}, validate=False, workers=1)
            stations = sorted(each.bus for each in screened.screening.ranking)
            singles = [{"trip": bus, "tag": kind} for bus in stations]
            groups.append(
                _within(random, None if screened.screening.set_aside else whole_list, singles, room)
            )
        if not (room := room - len(groups[-1][1])):
            break
    return groups


def _within(
    random: np.random.Generator, whole_list: Keys | None, singles: list[Keys], room: int
) -> tuple[Keys | None, list[Keys]]:
    if len(singles) <= room:
        return whole_list, singles
    chosen = random.permutation(len(singles))[: max(room // 2, 1)]
    return None, [singles[place] for place in sorted(chosen)]


def _assessed(study: Keys, devices: list[Keys] | None) -> Result:
    skipping = {"what_ifs": False} if "what_ifs" in andes_inertia.Study.model_fields else {}
    return andes_inertia.assess(study | skipping, devices, workers=1)


def _alone(study: Keys, contingency: Keys, devices: list[Keys]) -> Any:
    result = _assessed(study | {"disturbances": [contingency]}, devices)
    return result.validation.disturbances[0] if result.ok else None


def _in_order(result: Result, contingencies: list[Keys]) -> list[Any]:
    """The run of each; none if the linear model is unstable, for then a run may be missing."""
    if result.validation is None or not (result.after.stable and all(each.met for each in result.limits)):
        return []
    return [next(run for run in result.validation.disturbances if names(each, run)) for each in contingencies]


def names(contingency: Keys, run: Any) -> bool:
    """Whether a study's entry is the contingency of this run."""
    if "island" in contingency:
        return run.name.startswith("separation")
    is_trip = "trip" in contingency
    return (
        run.name.startswith("trip" if is_trip else "+")
        and run.bus == contingency["trip" if is_trip else "bus"]
    )


def _limits(random: np.random.Generator, tag: str, plenty: list[Any], without: list[Any]) -> Keys | None:
    limits = {}
    for key, figure in (("rocof_mhz_s", "rocof_max_mhz_s"), ("nadir_mhz", "nadir_mhz")):
        # The result's own figure may leave out a placed condenser's speed, which a limit holds.
        least = 1.03 * max(run.nonlinear[figure] or 0.0 for run in plenty)
        survives = all(run and not run.failure for run in without)
        most = max(run.nonlinear[figure] or 0.0 for run in without) if survives else 1.5 * least
        if most > _WORTH_LIMITING * least > 1 and (not limits or random.random() < 0.6):
            limits[key] = float(f"{least + random.uniform(0.2, 0.8) * (most - least):.4g}")
    return {"tags": [tag], **limits} if limits else None
