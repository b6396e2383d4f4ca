"""What a job has of each of its scenarios: contingencies, findings and static limits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ..findings import Finding
from ..grid.events import Event
from ..grid.linearise import LinearDoubt
from ..parallel import blas_threads
from ..response.quantities import Timing
from ..scenarios.scenario import Scenario
from ..simulation.run import Run
from ..simulation.simulate import simulate
from ..study import Study
from .contingency import Contingency, Exclusion
from .job import Job
from .loadability import beyond_network, loadings
from .static_limits import static_limits


def with_scenarios(job: Job, scenarios: list[Scenario], like: Job | None = None) -> Job:
    """The job with these scenarios in the place of its own. A job that it is ``like`` may know some."""
    known = like or job
    set_aside: dict[Contingency, Exclusion] = {}
    with blas_threads():
        for own in scenarios:
            if own.name in known.numbers:
                set_aside |= {each: why for each, why in known.set_aside.items() if each.dispatch == own.name}
            elif own.same_as is not None:
                first = (pair for pair in set_aside.items() if pair[0].dispatch == own.same_as)
                set_aside |= {each._replace(dispatch=own.name): why for each, why in first}
            else:
                set_aside.update(_beyond_network(job.study, own, job.progress))
    every = (Contingency(each.name, event) for each in scenarios for event in each.tags)
    former = set(_merged_findings(job, job.scenarios))
    return replace(
        job,
        findings=list(
            dict.fromkeys(
                [*(each for each in job.findings if each not in former), *_merged_findings(job, scenarios)]
            )
        ),
        scenarios=scenarios,
        contingencies=tuple(each for each in every if each not in set_aside),
        listed=frozenset(Contingency(each.name, event) for each in scenarios for event in each.listed),
        set_aside=set_aside,
        static_limits=list(static_limits(job.study, scenarios, job.scopes, job.ratings, job.sites))
        if job.sites
        else (),
    )


def _beyond_network(
    study: Study, scenario: Scenario, progress: Callable[[str], None]
) -> Iterator[tuple[Contingency, Exclusion]]:
    """The steps of the contingency lists that the network cannot carry."""

    def collapse(step: Event, seconds: float) -> str | None:
        progress(f"checking that the network carries {step.name}")
        trace = simulate(
            Run(scenario.case, scenario.monitors, step, [], Timing(seconds), study.validation.step_s)
        )
        return trace.failure if trace.collapsed else None

    steps, listed = (batch for batch in scenario.batches if batch.removal is None), set(scenario.listed)
    loading = {
        event: own
        for batch in steps
        for event, own in loadings(batch.only(set(batch.events) - listed)).items()
    }
    for event, reason in beyond_network(loading, collapse):
        yield Contingency(scenario.name, event), Exclusion(f"the network cannot carry it: {reason}")


def _merged_findings(job: Job, scenarios: Sequence[Scenario]) -> list[Finding]:
    """Each finding once, with its scenario's name unless all share it.

    Of hours only the doubts about a linear model are told here. Their survey counts the others.
    """
    common = (
        set.intersection(*(set(scenario.findings) for scenario in scenarios or ())) if scenarios else set()
    )
    merged = (
        finding if finding in common else replace(finding, message=f"{scenario.name}: {finding.message}")
        for scenario in scenarios
        for finding in scenario.findings
        if job.hours is None or isinstance(finding, LinearDoubt)
    )
    return list(dict.fromkeys(merged))
