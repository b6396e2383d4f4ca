"""Validation, and the rounds that correct the linear limits until they hold in the nonlinear runs."""

import hashlib
from dataclasses import dataclass, field, replace

from ..optimise.point import Point
from ..optimise.search import Solution, resolve
from ..optimise.trust_region import Log
from ..response.engine import Response
from ..validation.simulation import Run, simulate
from ..validation.verdict import Verdict, last_peak_s
from .job import Job


@dataclass
class Checked:
    """The solution to report, its verdict if it has one, and the verdict of every round."""

    solution: Solution
    verdict: Verdict | None = None
    rounds: list[Verdict] = field(default_factory=list)


def validate(job: Job, point: Point[Response]) -> Verdict:
    placed, timing = job.placed(point), job.study.metrics.timing
    cases = [placed.case(number) for number in range(len(job.scenarios))]
    gains = hashlib.sha256(repr((placed.sites, placed.gains.tolist(), placed.capacity_s.tolist())).encode())
    runs = {}
    for plant, (scenario, events) in enumerate(job.plants):
        case, devices = cases[scenario]
        for number, event in enumerate(events):
            last_peak = last_peak_s(point.responses[plant], number)
            run = Run(
                case,
                job.scenarios[scenario].monitors,
                event,
                devices,
                timing,
                job.study.validation.step_s,
                last_peak,
            )
            runs[f"simulate {gains.hexdigest()} {plant} {number}"] = run
    with job.timed("validate"):
        job.progress(f"simulating {len(runs)} disturbances")
        done = job.runner.map(simulate, runs, lambda count: job.progress(f"simulated {count} of {len(runs)}"))
    traces = iter(done.values())
    return Verdict(point, [[next(traces) for _ in events] for _, events in job.plants])


def hold_in_simulation(job: Job, solution: Solution, log: Log) -> Checked:
    """Validate; while a limit breaks, tighten it by the measured mismatch and solve again."""
    checked = Checked(solution)
    try:
        for number in range(1, job.study.validation.rounds + 2):
            verdict = validate(job, solution.point)
            checked.rounds.append(verdict)
            if (
                checked.verdict is None
                or verdict.passed
                or verdict.worst_excess < checked.verdict.worst_excess
            ):
                checked.solution, checked.verdict = solution, verdict
            hopeless = solution.point.broken_limits or solution.point.growth_rate or not verdict.completed
            if verdict.passed or hopeless or number > job.study.validation.rounds:
                break
            job.progress(
                f"a limit is exceeded by {100 * verdict.worst_excess:.2g} % in simulation; solving again"
            )
            with job.timed("optimise"):
                corrected = replace(
                    solution.problem, limits=verdict.corrected(solution.problem.limits, number)
                )
                solution = resolve(corrected, solution.gains, log)
            if solution.stop == "interrupted":
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        checked.solution = replace(checked.solution, stop="interrupted")
    return checked
