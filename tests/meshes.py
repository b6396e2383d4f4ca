"""Seeded meshed grids of our own, and the cheapest plan on one by exhaustive search."""

from itertools import product

import numpy as np
from plans import CONSTANT_POWER

from andes_inertia.case import Case


def mesh(seed, buses=10, machines=3):
    """A tree with a few more lines. The first buses have machines, and the others loads."""
    random = np.random.default_rng(seed)
    case = Case(f"mesh {seed}", config={"System": {"freq": 50.0, "mva": 100.0}, "PQ": CONSTANT_POWER})
    for bus in range(1, buses + 1):
        case.add("Bus", {"idx": bus, "Vn": 110.0})
    tree = [(int(random.integers(max(bus - 4, 1), bus)), bus) for bus in range(2, buses + 1)]
    for first, second in [*tree, *(random.choice(buses, 2, False) + 1 for _ in range(buses // 4))]:
        x = random.uniform(0.03, 0.15)
        row = {
            "bus1": int(first),
            "bus2": int(second),
            "r": x * random.uniform(0.05, 0.2),
            "x": x,
            "b": x / 4,
        }
        case.add("Line", {"idx": f"line {len(case.tables.get('Line', ()))}", "fn": 50.0, **row})
    for bus in range(machines + 1, buses + 1):
        case.add("PQ", {"idx": bus, "bus": bus, "p0": 0.6 * machines / (buses - machines), "q0": 0.02})
    for bus in range(1, machines + 1):
        at = {"idx": bus, "bus": bus, "Sn": random.uniform(120, 250)}
        case.add("Slack" if bus == 1 else "PV", {**at, "p0": 0.6, "v0": 1.02, "subidx": "1"})
        case.add("GENCLS", {**at, "gen": bus, "M": random.uniform(6, 12), "D": 4.0, "xd1": 0.25, "fn": 50.0})
        case.add("TGOV1", {"syn": bus, "R": 0.05, "T1": 0.4, "T2": 2.0, "T3": 6.0, "VMAX": 9.0, "VMIN": 0.0})
    return case


def levels_by_inversion(case, shunts, event=None):
    """Each bus's fault level in pu, with a faint leak at each so that no island is singular."""
    size = len(case.tables["Bus"])
    Y = -1e-11j * np.eye(size)
    for row in case.rows("Line"):
        if not (event and ("Line", row["idx"]) in event.opened):
            across = np.eye(size)[row["bus1"] - 1] - np.eye(size)[row["bus2"] - 1]
            Y += np.outer(across, across) / complex(row["r"], row["x"])
    running = (row for row in case.rows("GENCLS") if not (event and row["gen"] in event.tripped))
    for bus, admittance in [
        *shunts.items(),
        *((row["bus"], row["Sn"] / 100j / row["xd1"]) for row in running),
    ]:
        Y[bus - 1, bus - 1] += admittance
    return 1 / np.abs(np.linalg.inv(Y).diagonal())


def least_cost(technologies, passes, units_out=0, ceiling=np.inf):
    """Of all plans within the caps. ``passes`` judges the units by technology and bus that are in service."""
    sites = [(each, bus) for each in technologies for bus in each["buses"]]
    built = np.array([each.get("built", {}).get(bus, 0) for each, bus in sites])
    plans = np.array(
        list(
            product(*(range(own, each["max_units"] + 1) for (each, _), own in zip(sites, built, strict=True)))
        )
    )
    costs = (plans - built) @ [each["unit_cost"] for each, _ in sites]
    costs = costs + ((plans > 0) & (built == 0)) @ np.array([each["site_cost"] for each, _ in sites])
    known = {}

    def holds(plan):
        if (key := tuple(plan)) not in known:
            known[key] = passes(
                {(each["name"], bus): int(n) for (each, bus), n in zip(sites, key, strict=True) if n}
            )
        return known[key]

    for place in (each for each in np.argsort(costs, kind="stable") if costs[each] <= ceiling):
        plan = plans[place]
        if holds(plan) and all(
            map(holds, (plan - np.eye(len(plan), dtype=int)[plan > 0])[: units_out * len(plan)])
        ):
            return costs[place]
    return None
