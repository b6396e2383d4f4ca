"""A plan put to every check without stopping at an objection: all that a result is made from."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ..grid.events import Event
from ..grid.unaided import growing_mode
from ..optimise.point import Point
from ..response.engine import Response
from ..response.participation import describe_mode
from ..scenarios.placed import PlacedSystem
from ..simulation.figures import RunFigures
from .contingency import Contingency, Exclusion, UnitOut
from .hours.comparison import survey_without_devices
from .hours.survey import Survey
from .hours.working import of_different_events, with_hours
from .job import Job
from .knowledge import Knowledge
from .outages import of_outage, outage_ranking, outages, static_readings
from .plan import Plan
from .posing import Posed, posed, scenarios_with
from .readings import LimitReading, linear_readings, simulated_readings
from .runs import Runs, already_simulated, beyond_loadability, simulated
from .screening import Ranking, ranking
from .worst import first_guess, fully_ranked, require_some, worth_simulating


class OutageFigures(NamedTuple):
    """What is ``left`` of a plan with one unit out, and its figures."""

    left: Plan
    ranked: Ranking
    runs: Runs


@dataclass(frozen=True)
class Finished:
    """A plan with its figures, and those of the grid without devices, for every contingency that counts.

    The contingencies that are ``posed`` have linear models of their own; ``after`` is the plan on those.
    """

    job: Job
    known: Knowledge
    plan: Plan
    set_aside: Mapping[Contingency, Exclusion]
    posed: Posed
    after: Point[Response]
    ranked: Ranking
    bare: Ranking
    runs: Runs
    bare_runs: Runs
    outages: Mapping[UnitOut, OutageFigures]
    bare_outages: Mapping[UnitOut, OutageFigures]
    survey: Survey | None = None
    """The plan in all hours. After Ctrl-C there is none."""

    @property
    def before(self) -> Point[Response]:
        return self.posed.before

    @cached_property
    def placed(self) -> PlacedSystem:
        return self.job.placed(self.plan, scenarios_with(self.job, self.posed.groups))

    def event(self, contingency: Contingency) -> Event:
        """The disturbance with the islands that the plan keeps alive: in its run, or else by the ratings."""
        run = self.runs.get(contingency)
        return run.event if run else self.job.event(self.plan, contingency)

    @cached_property
    def static_readings(self) -> list[LimitReading]:
        return list(static_readings(self.job, self.plan))

    @cached_property
    def linear_readings(self) -> list[LimitReading]:
        return self._readings(self._linear, False)

    @cached_property
    def bare_linear_readings(self) -> list[LimitReading]:
        return self._readings(self._linear, True)

    @cached_property
    def simulated_readings(self) -> list[LimitReading]:
        return self._readings(self._simulated, False)

    @cached_property
    def bare_simulated_readings(self) -> list[LimitReading]:
        return self._readings(self._simulated, True)

    @cached_property
    def misses(self) -> list[LimitReading]:
        readings = (*self.static_readings, *self.linear_readings, *self.simulated_readings)
        return [each for each in readings if each.is_missed]

    @property
    def is_complete(self) -> bool:
        """Whether every contingency was simulated with this very plan, and so was each of its variants."""
        counts = [(self.runs, self.ranked), *((each.runs, each.ranked) for each in self.outages.values())]
        has_every_hour = self.job.hours is None or bool(self.survey and self.survey.is_complete)
        return (
            all(len(runs) == len(ranked) for runs, ranked in counts) and not self.set_aside and has_every_hour
        )

    def run_of(self, contingency: Contingency) -> RunFigures | None:
        """The run of a contingency, or of its variant with a unit out."""
        out = contingency.unit_out
        return (self.outages[out].runs if out else self.runs).get(contingency.plain)

    def _linear(self, plan: Plan, ranked: Ranking, runs: Runs) -> Iterator[LimitReading]:
        """The linear model's readings. They decide for each contingency that was not simulated."""
        job = replace(self.job, simulate=None)
        for each, figures in ranked.items():
            for own in linear_readings(job, plan, each, figures):
                yield own._replace(
                    decides=own.decides and (each not in runs or own.name not in self._simulated_names)
                )

    def _simulated(self, plan: Plan, ranked: Ranking, runs: Runs) -> Iterator[LimitReading]:
        return (own for each, run in runs.items() for own in simulated_readings(self.job, plan, each, run))

    def _readings(
        self, read: Callable[[Plan, Ranking, Runs], Iterator[LimitReading]], is_bare: bool
    ) -> list[LimitReading]:
        own = (
            (self.job.no_devices, self.bare, self.bare_runs)
            if is_bare
            else (self.plan, self.ranked, self.runs)
        )
        found = list(read(*own))
        for out, each in (self.bare_outages if is_bare else self.outages).items():
            found += of_outage(self.job, out, read(each.left, each.ranked, each.runs))
        return found

    @cached_property
    def _simulated_names(self) -> set[str]:
        return {limit.name for limit in self.posed.problem.limits_on_peaks} | set(self.job.limit_names)


def concluded(job: Job, known: Knowledge, plan: Plan, may_simulate: bool = True) -> Finished:
    """The plan with all its figures. Unless it ``may_simulate``, only the runs already made count."""
    survey = Survey.of(job, plan) if job.hours and may_simulate else None
    known = _with_worst_hours(with_hours(job, known), known, survey) if survey else known
    job, runs = with_hours(job, known), {}
    set_aside = {each: why for each, why in known.set_aside.items() if known.works_on(each)}
    while True:
        require_some(job, set_aside)
        ranked, own = fully_ranked(
            job, plan, {*known.in_play, *filter(known.works_on, known.left_out), *first_guess(job)}, set_aside
        )
        problem = posed(job, own)
        after = problem.point(job, plan)
        if (
            not (found := _unstable_whatever_is_built(job, problem, after))
            and job.simulate
            and after.peaks_mean_something
        ):
            wanted = list(ranked) if job.simulate == "all" else worth_simulating(job, plan, ranked)
            if may_simulate:
                found = beyond_loadability(job, simulated(job, plan, wanted))
            runs = dict(already_simulated(job, plan, ranked))
        if not found:
            break
        set_aside |= found
    # Once devices were placed, the grid without them is only there to be compared with.
    bare = ranking(job, job.no_devices, own, plan == job.no_devices)
    if may_simulate and problem.before.peaks_mean_something:
        simulated(job, job.no_devices, list(runs))
    bare_runs = already_simulated(job, job.no_devices, runs)
    own_outages, bare_outages = (
        dict(_outages(job, each, own, set_aside, may_simulate and bool(runs)))
        for each in (plan, job.no_devices)
    )
    return Finished(
        job,
        known,
        plan,
        {**job.set_aside, **set_aside},
        problem,
        after,
        ranked,
        {each: bare[each] for each in ranked},
        runs,
        bare_runs,
        own_outages,
        bare_outages,
        survey,
    )


def _with_worst_hours(job: Job, known: Knowledge, survey: Survey) -> Knowledge:
    """The knowledge with the hours whose figures stand for all: the worst of those that may not miss."""
    assert job.hours is not None
    survey = Survey.of(job, survey.seen.plan)
    survey.complete()
    survey_without_devices(job, survey)
    dispatches, misses = job.hours.dispatches, survey.misses
    missing = survey.objections(known.hopeless, is_for_result=True)
    worst = list(of_different_events(missing, job.options.trips_taken))
    worst = worst or survey.seen.nearest_to_missing(misses)
    kept = (each for each in known.hours or job.numbers if missing or not misses[dispatches.numbers[each]])
    hours = tuple(dict.fromkeys([*kept, *(each.dispatch for each in worst)]))
    return replace(known, hours=hours or tuple(job.numbers)).with_active(worst)


def _outages(
    job: Job, plan: Plan, own: Collection[Contingency], set_aside: Collection[Contingency], may_simulate: bool
) -> Iterator[tuple[UnitOut, OutageFigures]]:
    for out, left in outages(job, plan).items():
        ranked, wanted = outage_ranking(job, left, own, set_aside)
        if may_simulate:
            simulated(job, left, wanted)
        if ranked:
            yield out, OutageFigures(left, ranked, already_simulated(job, left, ranked))


def _unstable_whatever_is_built(
    job: Job, problem: Posed, after: Point[Response]
) -> dict[Contingency, Exclusion]:
    """The screened trips that are unstable with the devices and without. They would void every figure."""
    found = {}
    for place, (trip, *_) in enumerate(problem.groups):
        eigenvalues = problem.before.responses[place].eigenvalues
        if (
            trip.is_step
            or trip in job.listed
            or not (problem.before.growth_at(place) and after.growth_at(place))
        ):
            continue
        if intact_growth(job, trip.dispatch) is None:
            mode = describe_mode(
                problem.problem.engines[place].grid_model, eigenvalues[eigenvalues.real.argmax()]
            )
            failure = simulated(job, job.no_devices, [trip])[trip].failure
            reason = (
                f"its linear model is unstable, with the devices and without ({mode} grows at "
                f"{problem.before.growth_at(place):.3g} 1/s), and in a simulation without devices "
                f"{failure or 'the machines stay synchronous'}"
            )
            found[trip] = Exclusion(reason, voids=True)
    return found


def intact_growth(job: Job, dispatch: str) -> str | None:
    """The mode that grows fastest in the grid with no disturbance and no devices, in words; or None."""
    return growing_mode(job.scenarios[job.numbers[dispatch]].intact_grid_model(), job.study)
