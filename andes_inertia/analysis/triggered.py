"""What a reader must be told of load that is shed, and of reserve that is triggered."""

from collections.abc import Iterator

from ..case import in_service
from ..findings import Finding, listed
from ..grid.shedding import stages_mw
from ..planning.conclusion import Finished
from ..response.quantities import NADIR

_NEAR_A_STAGE = 0.02  # Of its trigger.


def findings(finished: Finished) -> Iterator[Finding]:
    yield from _shedding(finished)
    yield from _next_stage(finished)
    yield from _placed_reserve(finished)
    cases = (each.case for each in finished.job.scenarios)
    if any(in_service(row) for case in cases for row in case.rows("FastReserve")):
        message = (
            "the case's own FastReserve acts in the nonlinear runs only; the linear figures leave it out"
        )
        yield Finding("info" if finished.runs else "warning", message)


def _shedding(finished: Finished) -> Iterator[Finding]:
    job, runs = finished.job, finished.runs
    if shed := sorted(
        ((run.shed_mw, each.in_words) for each, run in runs.items() if run.shed_mw), reverse=True
    ):
        amounts = listed((f"{power_mw:.5g} MW after the {event}" for power_mw, event in shed), 3)
        yield Finding("info", f"load is shed: {amounts}. The linear figures leave shedding out")
    first_mhz = {
        each.name: min((fall for fall, _, _ in stages_mw(each.case)), default=float("inf"))
        for each in job.scenarios
    }
    if reaching := [
        each.in_words
        for each, linear in finished.ranked.items()
        if each not in runs and linear.worst(NADIR) > first_mhz[each.dispatch]
    ]:
        message = (
            f"frequency reaches the first stage of load shedding after the {listed(reaching, 3)}. The linear "
            "figures leave shedding out, and only a simulation says how much is shed"
        )
        yield Finding("warning", message, grave=True)


def _next_stage(finished: Finished) -> Iterator[Finding]:
    """A stage that is nearly reached. Shed load jumps there, so no margin on it shows how near."""
    stages = {each.name: {fall for fall, _, _ in stages_mw(each.case)} for each in finished.job.scenarios}
    near = [
        (fall - nadir, fall, each.in_words)
        for each, run in finished.runs.items()
        if run.failure is None and (nadir := float(run.peaks[NADIR].max()))
        for fall in stages[each.dispatch]
        if 0 <= fall - nadir < _NEAR_A_STAGE * fall
    ]
    if near:
        room, fall, event = min(near)
        message = (
            f"after the {event}, the monitored frequency comes within {room:.2g} mHz of the stage of load "
            f"shedding at {fall:g} mHz. For more room, add a nadir_mhz below that"
        )
        yield Finding("warning", message)


def _placed_reserve(finished: Finished) -> Iterator[Finding]:
    placed, ratings, power_mw = finished.placed, finished.job.ratings, dict[str, float]()
    triggered = {site.technology: site for site in placed.sites if site.trigger}
    for site, gains in zip(placed.sites, placed.gains[0], strict=True):
        power_mw[site.technology] = power_mw.get(site.technology, 0.0) + (ratings.own_mw(site, gains) or 0.0)
    for name, site in triggered.items():
        if words := site.described(power_mw[name], ratings.frequency_hz):
            yield Finding("info", f"{name} {words}")
    release_s = max((site.trigger.release_s for site in triggered.values() if site.trigger), default=0.0)
    runs = {each: run for each, run in finished.runs.items() if run.released_s and run.failure is None}
    if late := [each for each, run in runs.items() if run.nadir_s > run.released_s - release_s]:
        worst = max(late, key=lambda each: runs[each].peaks[NADIR].max())
        message = (
            f"after the {worst.in_words} frequency is lowest at {runs[worst].nadir_s:.3g} s, once the "
            "reserve is released. More of it does little for that second dip; a longer duration_s or "
            "release_s may"
        )
        yield Finding("warning", message)
