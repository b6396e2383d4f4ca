"""``python -m benchmarks.hours``: a plan for a table of hours, and its estimates against the simulation.

The study is placed. Every contingency is then simulated afresh in hours that are drawn at random, with the
plan and without, and each hour's figures are set against those that the result gave for it.
"""

import argparse
import resource
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import andes_inertia
from andes_inertia import Result, Study

_FIGURES = ("rocof_max_mhz_s", "nadir_mhz")
_NEAR_PERCENT = 20


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.hours", description=__doc__)
    add = parser.add_argument
    add("study", type=Path, help="a study whose generation and commitment are plain CSV files")
    add("--may-miss", type=int, help="default: the study's")
    add("--every", type=int, default=1, help="plan for every Nth hour only")
    add("--drawn", type=int, default=300, help="how many hours to simulate afterwards")
    add("--seed", type=int, default=2027)
    add("--bare", action="store_true", help="simulate those hours without the plan too")
    add("--spare", action="store_true", help="assess the plan with a unit fewer at each site")
    add("--out", type=Path, default=Path("out/hours"), help="a result that is there already is not made anew")
    options = parser.parse_args(arguments)

    study = Study.from_file(options.study)
    study = study if options.may_miss is None else study.changed({"hours.may_miss": options.may_miss})
    study = study if options.every == 1 else _in_rows(study, slice(None, None, options.every))
    result = (
        Result.read(options.out) if (options.out / "result.json").exists() else _placed(study, options.out)
    )
    print(result)
    frame = result.to_frame("hours")
    rows = np.sort(np.random.default_rng(options.seed).permutation(len(frame))[: options.drawn])
    drawn = _in_rows(study, rows).changed({"validation.simulate": "all", "what_ifs": False})
    for prefix, devices in (("", result.devices), ("before_", []))[: bool(len(rows)) * (1 + options.bare)]:
        simulated = andes_inertia.assess(drawn, devices).to_frame("hours")
        print(f"\n{len(rows)} hours {'without' if prefix else 'with'} the plan:")
        print("\n".join(_compared(frame.iloc[rows].reset_index(drop=True), simulated, prefix)))
    for device in result.devices if options.spare else ():
        fewer = [
            {"bus": each.bus, "technology": each.technology, "units": each.units - (each is device)}
            for each in result.devices
        ]
        own = andes_inertia.assess(study, [each for each in fewer if each["units"]], what_ifs=False)
        missed = sum(each.is_simulated for each in own.hours.missed)
        print(f"With a unit fewer at bus {device.bus}, {missed} hours miss in simulation; ok is {own.ok}")


def _in_rows(study: Study, rows: slice | np.ndarray) -> Study:
    tables = {key: own for key in ("generation", "commitment") if (own := getattr(study.hours, key))}
    frames = {
        key: pd.read_csv(own, index_col=0) if isinstance(own, Path) else own.frame
        for key, own in tables.items()
    }
    return study.changed({f"hours.{key}": frame.iloc[rows] for key, frame in frames.items()})


def _placed(study: Study, out: Path) -> Result:
    start = time.perf_counter()
    result = andes_inertia.place(study)
    result.write(out)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{time.perf_counter() - start:.0f} s by the clock; {peak_mb:.0f} MB, without the workers'")
    return result


def _compared(given: pd.DataFrame, simulated: pd.DataFrame, prefix: str) -> Iterator[str]:
    assert list(given.hour) == list(simulated.hour)
    met = given[f"{prefix}met"]
    yield f"{(~met).sum()} were said to miss, of which {(~met & simulated.met).sum()} do not"
    yield f"{(met & ~simulated.met).sum()} others miss"
    yield from (
        f"  {each.hour}: {each.cause}" for each in simulated[met & ~simulated.met].head().itertuples()
    )
    is_near = simulated.margin_percent.abs() < _NEAR_PERCENT
    for name in _FIGURES:
        errors = 100 * (given[prefix + name] / simulated[name] - 1).abs()
        yield (
            f"{name}: 95 % within {errors.quantile(0.95):.1f} %, all within {errors.max():.1f} %; the "
            f"{is_near.sum()} within a fifth of a limit, within {errors[is_near].max():.1f} %"
        )


if __name__ == "__main__":
    main()
