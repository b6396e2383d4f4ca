"""Made-up hours on a small real result, for the tests of how they are shown."""

import numpy as np
import pandas as pd
import ring

from andes_inertia import records

ROCOF, NADIR = 800.0, 1400.0
WORKED_ON = ["2020-01-01 03:00", "2020-01-02 04:00"]
UNSOLVED = "the power flow has no solution"


def worked_on_result():
    return ring.assessed(
        [{"bus": 4, "inertia_s": 20, "damping_pu": 30}],
        validate=True,
        scenarios=[{"name": WORKED_ON[0]}, {"name": WORKED_ON[1], "motor_loads": False}],
        requirements=[{"rocof_mhz_s": ROCOF, "nadir_mhz": NADIR}],
        metrics__horizon_s=3,
        what_ifs=False,
    )


def dates(count, start="2020-01-01"):
    return list(pd.date_range(start, periods=count, freq="h").strftime("%Y-%m-%d %H:%M"))


def with_hours(result, names, beyond=0, unsolved=0, may_miss=0):
    """The result with these hours: ``beyond`` miss the limit on RoCoF, and ``unsolved`` have no figures."""
    count, random = len(names), np.random.default_rng(0)
    time = np.arange(count)
    inertia = (
        9000 + 2000 * np.cos(time / 1398) - 1500 * np.cos(time * np.pi / 12) + 900 * random.random(count)
    )
    inertia[count - unsolved :] = np.nan
    order = np.argsort(inertia)[: count - unsolved]
    rocof = 1 / (inertia + 3000)
    rocof *= 0.99 * ROCOF / (rocof[order[beyond]] if len(order) else 1)
    rocof[order[:beyond]] *= 1.05
    is_simulated = np.isin(time, [*order[:20], *order[20::97]])

    def figures(added, factor, simulated):
        return records.HourlyFigures(
            inertia_mws=inertia + added,
            rocof_max_mhz_s=factor * rocof,
            nadir_mhz=1.5 * factor * rocof,
            excess=factor * rocof / ROCOF - 1,
            met=(factor * rocof <= ROCOF).tolist(),
            is_simulated=simulated.tolist(),
        )

    def note(place):
        return records.HourNote(
            hour=names[place],
            cause=f"RoCoF is {rocof[place]:.0f} mHz/s after the trip at bus 2",
            limit="requirements[1].rocof_mhz_s",
            disturbance="trip at bus 2",
            value=rocof[place],
            excess=rocof[place] / ROCOF - 1,
            is_simulated=is_simulated[place],
            decides=place == order[beyond],
        )

    lacking = [records.HourNote(hour=name, cause=UNSOLVED) for name in names[count - unsolved :]]
    sample = min(300, 25 * count)
    hours = records.HourlyResult(
        names=names,
        load_mw=inertia / 3,
        largest_loss_mw=np.full(count, 50.0),
        before=figures(0, 1.15, np.isin(time, order[:2])),
        after=figures(3000, 1, is_simulated),
        may_miss=may_miss,
        missed=[*map(note, order[:beyond]), *lacking],
        binding=list(map(note, order[beyond : beyond + 20])),
        worked_on=WORKED_ON,
        coverage=records.HourlyCoverage(
            dispatches=count - unsolved,
            pairs=30 * count,
            simulated_pairs=count + sample,
            complete_hours=min(20, count),
            hours_with_modes=min(20, count),
            sample=sample,
            sample_population=29 * count,
            sample_misses=1,
            most_missing_percent=100 * (1 - 0.05 ** (1 / sample)),
        ),
        errors=[
            records.EstimateError(figure=figure, hours=20, usual_percent=usual, largest_percent=2 * usual)
            for figure, usual in (("rocof_max_mhz_s", 2.1), ("nadir_mhz", 3.4))
        ],
    )
    return result.model_copy(update={"hours": hours})
