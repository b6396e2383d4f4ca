"""``python -m benchmarks.planning``: whether ``place`` gives plans that a planner could sign.

Each seeded study is placed by the command line. The plan is then judged afresh by ``assess``, with every
contingency listed, and once more for each site with a unit fewer.
"""

import argparse
import json
import math
import subprocess
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import andes_inertia
from andes_inertia import Result

from . import commands
from .__main__ import table
from .bench import Bench
from .drawn_studies import Keys, drawn, names

CRITERIA = ("found", "passes", "worst agrees", "no spare unit")
_AGREEMENT = 0.01
_TRIED_FIRST = 3
_OF_OPERATORS = ("fast_reserve", "load_shedding", "fault_level", "units_out")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.planning", description=__doc__)
    add = parser.add_argument
    add("--cases", type=Path, required=True, help="folder with a folder for each grid")
    add("--seeds", type=int, nargs=2, default=(0, 30), metavar=("FIRST", "END"), help="default: 0 30")
    add("--commit", help="place with this commit; the plans are still judged by this checkout")
    add("--limit", type=float, default=0.0, help="stop a placement after this many seconds")
    add(
        "--whole-lists",
        "--whole-pools",
        action="store_true",
        help="every trip and step of the grids above 100 buses",
    )
    add("--no-judge", action="store_true", help="only draw the studies and place")
    add("--out", type=Path, default=Path("out/planning"), help="where each step is saved, and resumed from")
    options = parser.parse_args(arguments)

    rows, tree = [], options.commit or "checkout"
    for seed in range(*options.seeds):
        study = _kept(
            options.out / f"study-{seed}.json", partial(drawn, seed, options.cases, options.whole_lists)
        )
        plan = _kept(
            options.out / f"{tree}-{seed}.json", partial(placed, study, options.commit, options.limit)
        )
        if not options.no_judge:
            marks = _kept(options.out / f"{tree}-{seed}-judged.json", partial(judged, study, plan))
            facts = {
                "contingencies": len(study["contingencies"]),
                "with": " ".join(key for key in _OF_OPERATORS if key in json.dumps(study["study"])),
                "cost": plan.get("cost"),
                "s": plan["cpu_s"],
            }
            rows.append({"seed": seed, "grid": study["grid"], **facts, **marks})
    print(table(rows))
    print(", ".join(f"{name}: {sum(row[name] for row in rows)} of {len(rows)}" for name in CRITERIA))


def _kept(file: Path, measure: partial[Keys]) -> Keys:
    return Bench(file, taken=json.loads(file.read_text()) if file.is_file() else {}).keep(file.stem, measure)


def placed(study: Keys, commit: str | None, limit_s: float) -> Keys:
    """What the result says of its plan; only the time, if there is none."""
    with commands.checked_out(commit) as (tree, scratch):
        arguments = commands.Command("place", study["study"]).arguments(scratch)[:4]
        arguments += ["--json", *["--no-what-ifs"] * (commit is None)]
        try:
            done, cpu_s = commands.python(tree, scratch, "-m", "andes_inertia", *arguments, limit_s=limit_s)
        except subprocess.TimeoutExpired:
            return {"cpu_s": limit_s, "ok": False}
    if not done.stdout:
        return {"cpu_s": cpu_s, "ok": False, "error": done.stderr[-2000:]}
    result = json.loads(done.stdout)
    return {
        "cpu_s": cpu_s,
        "ok": not done.returncode,
        "cost": result["cost"],
        "devices": [{key: each[key] for key in ("bus", "technology", "units")} for each in result["devices"]],
        "worst": {each["name"]: _figure(each) for each in result["limits"] if "." in each["name"]},
    }


def _figure(check: Any) -> float:
    """The simulated one; a fault level needs no run."""
    return check["linear"] if check["nonlinear"] is None else check["nonlinear"]


def judged(study: Keys, plan: Keys) -> dict[str, bool]:
    if not plan["ok"]:
        return dict.fromkeys(CRITERIA, False)
    every, devices = study["contingencies"], plan["devices"]
    afresh = _assessed(study, every, devices)
    worst = {each.name: _figure(each) for each in afresh.limits}
    agrees = all(math.isclose(own, worst[name], rel_tol=_AGREEMENT) for name, own in plan["worst"].items())
    nearest = sorted(every, key=partial(_nearness, study, afresh), reverse=True)[:_TRIED_FIRST]
    fewer = ([each | {"units": each["units"] - (each is row)} for each in devices] for row in devices)
    has_spare = any(all(_assessed(study, some, rows).ok for some in (nearest, every)) for rows in fewer)
    return dict(zip(CRITERIA, (True, afresh.ok, agrees, not has_spare), strict=True))


def _assessed(study: Keys, contingencies: list[Keys], devices: list[Keys]) -> Result:
    tags = {each["tag"] for each in contingencies}
    stated = study["study"]["requirements"]
    requirements = [
        each | {"tags": own} for each in stated if (own := sorted(tags.intersection(each["tags"])))
    ]
    keys = study["study"] | {"disturbances": contingencies, "requirements": requirements, "what_ifs": False}
    return andes_inertia.assess(keys, [row for row in devices if row["units"]], workers=1)


def _nearness(study: Keys, result: Result, contingency: Keys) -> float:
    """Its largest simulated figure, as a share of the limit on that."""
    runs = (run for run in result.validation.disturbances if names(contingency, run))
    figures = next(runs).nonlinear
    return max(
        (
            (figures[figure] or 0.0) / requirement[key]
            for requirement in study["study"]["requirements"]
            for key, figure in (("rocof_mhz_s", "rocof_max_mhz_s"), ("nadir_mhz", "nadir_mhz"))
            if contingency["tag"] in requirement["tags"] and key in requirement
        ),
        default=0.0,
    )


if __name__ == "__main__":
    main()
