"""What is timed. Each function takes a problem and returns its figures; times are in seconds."""

import functools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.optimize import minimize

import andes_inertia
from andes_inertia import systems
from andes_inertia.optimise import problem as master
from andes_inertia.optimise.point import Point
from andes_inertia.optimise.search import Effort, optimise
from andes_inertia.optimise.starts import even_spread
from andes_inertia.optimise.trust_region import Log
from andes_inertia.planning.answer import answered, first_knowledge
from andes_inertia.planning.job import Execution, Job
from andes_inertia.planning.posing import posed as pose
from andes_inertia.planning.preparation import placement_job
from andes_inertia.planning.screening import ranking
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.loop import DeviceBank, Loop
from andes_inertia.scenarios.placed import PlacedSystem

from .problems import Problem

Figures = dict[str, Any]

SLSQP_ITERATIONS = 40
_REPEAT_FOR_S = 4.0
_DIFFERENCE_STEP = 1e-6
_STEP_AT_S = 0.1


@contextmanager
def timed() -> Iterator[Figures]:
    figures: Figures = {}
    cpu, wall = time.process_time(), time.perf_counter()
    yield figures
    figures.update(cpu_s=time.process_time() - cpu, wall_s=time.perf_counter() - wall)


def _median_run(run: Callable[[], Figures]) -> Figures:
    """A short task is repeated."""
    runs = [run()]
    while sum(each["cpu_s"] for each in runs) < _REPEAT_FOR_S:
        runs.append(run())
    return _median(runs)


def _median(runs: list[Figures]) -> Figures:
    return sorted(runs, key=lambda each: each["cpu_s"])[len(runs) // 2]


def _job(problem: Problem) -> Job:
    return placement_job(problem.study(), None, False, Execution(workers=1))


def _posed(job: Job) -> master.Problem:
    return pose(job, job.contingencies).problem


def place(problem: Problem) -> Figures:
    """All of ``place`` but the nonlinear validation: from reading the case to the finished result."""
    study = problem.study()
    with timed() as figures:
        result = andes_inertia.place(study, validate=False, workers=1)
    assert result.model is not None
    return {
        **figures,
        **result.timing.model_dump(),
        "status": result.status,
        "iterations": result.iterations,
        "objective": result.objective,
        "method": result.model.method,
        "optimised_states": result.model.optimised_states,
        "gap_percent": result.model.gap_percent,
        "damping_percent": result.before.damping_min_percent,
    }


def optimisation(problem: Problem, effort: Effort = "thorough") -> Figures:
    """Our optimiser alone, on the linear model that SLSQP gets.

    ``eig`` is for the matrix that it decomposes at its answer, which has no idle states and few devices.
    """
    posed = _posed(_job(problem))
    loop = DenseEngine(posed.engines[0].grid_model, posed.engines[0].timing, posed.sites).loop(posed.sites)
    eigs: list[Figures] = []

    def run() -> Figures:
        log = Log()
        with timed() as figures:
            solution = optimise(posed, log, effort=effort)
        eigs.append(_eig(loop.closed(solution.gains[0]).A))  # By turns, in case the machine's speed drifts.
        return {**figures, "evaluations": log.evaluations, "objective": solution.point.objective}

    return {**_median_run(run), "eig": _median(eigs)}


def one_descent(problem: Problem) -> Figures:
    """Without the guesses, as SLSQP has none."""
    return optimisation(problem, "nearby")


def screening(problem: Problem) -> Figures:
    """The optimisation for the listed steps; then one of that size at every load bus, with its answer."""
    job = _job(problem)
    with timed() as optimising:
        plan = answered(job, first_knowledge(job, job.contingencies)).plan
    every_step = [{"worst_steps": 1, "mw": job.study.disturbances[0].mw}]
    with timed() as preparing:
        job = placement_job(
            problem.study().changed({"disturbances": every_step}), None, False, Execution(workers=1)
        )
    with timed() as figures:
        screened = len(ranking(job, plan, ()))
    counts = {"screened": screened, "set_aside": len(job.set_aside)}
    return {**figures, **counts, "optimise_s": optimising["cpu_s"], "prepare_s": preparing["cpu_s"]}


def floor(problem: Problem) -> Figures:
    """One ``numpy.linalg.eig`` of the closed loop, with the budget spread over the candidates."""
    posed = _posed(_job(problem))
    grid_model = posed.engines[0].grid_model
    bank = DeviceBank.of(posed.sites, grid_model)
    A = Loop.around(grid_model.with_ports(bank.ports).reduced()[0], bank).closed(even_spread(posed)[0]).A
    return _median_run(lambda: _eig(A))


def _eig(A: np.ndarray) -> Figures:
    with timed() as figures:
        np.linalg.eig(A)
    return {**figures, "states": len(A)}


def slsqp(problem: Problem, iterations: int = SLSQP_ITERATIONS) -> Figures:
    """From no devices, as ours. The variables are (M, K/h) and the capacities, as shares of the budget.

    The objective and the limits share each evaluation, and a change of capacity alone costs none.
    """
    posed = _posed(_job(problem))
    model, supply, count = posed.engines[0].model(posed.sites), posed.supply, len(posed.sites)

    @functools.cache
    def evaluated(shares: bytes) -> tuple[float, np.ndarray]:
        gains = np.frombuffer(shares).reshape(1, count, 2) * supply.gain_per_capacity * supply.budget_s
        point = Point(posed, gains, [model(gains[0])])
        room = [
            (limit.bound - point.limited_value(limit)) / limit.scale
            for limit in posed.limits
            if not limit.is_default
        ]
        return point.objective, np.array(room)

    def at(x: np.ndarray) -> tuple[float, np.ndarray]:
        return evaluated(x[: 2 * count].tobytes())

    start = np.zeros(3 * count)
    within_capacity = np.hstack([-np.eye(2 * count), np.repeat(np.eye(count), 2, axis=0)])
    rows = np.vstack([within_capacity, np.r_[np.zeros(2 * count), -np.ones(count)]])
    room = np.r_[np.zeros(2 * count), 1.0]
    with timed() as figures:
        answer = minimize(
            lambda x: at(x)[0] / abs(at(start)[0]),
            start,
            method="SLSQP",
            bounds=[(0.0, 1.0)] * len(start),
            constraints=[
                {"type": "ineq", "fun": lambda x: room + rows @ x, "jac": lambda x: rows},
                {"type": "ineq", "fun": lambda x: at(x)[1]},
            ],
            options={"maxiter": iterations, "eps": _DIFFERENCE_STEP, "ftol": 1e-9},
        )
    evaluations = evaluated.cache_info().misses
    return {**figures, "evaluations": evaluations, "iterations": answer.nit, "objective": at(answer.x)[0]}


def andes_today(problem: Problem, horizon_s: float | None = None) -> Figures:
    """One evaluation with ANDES's own routines: ``alter`` and ``EIG``, and ``TDS`` for each disturbance.

    A system that has been simulated cannot start again, so each run builds its own, which is not timed.
    """
    job = _job(problem)
    posed = _posed(job)
    gains = even_spread(posed)
    placed = PlacedSystem(job.scenarios, posed.sites, 0 * gains, posed.supply.capacity_s(gains), job.ratings)
    total = {"cpu_s": 0.0, "wall_s": 0.0}
    for event in [None, *job.scenarios[0].events[0]]:
        case, devices = placed.case(0)
        end_s = _STEP_AT_S + (horizon_s or job.study.metrics.horizon_s)
        case.config.setdefault("TDS", {}).update(tf=end_s, criteria=0, no_tqdm=1)
        if event is not None:
            case.add("PowerStep", {"bus": event.bus, "p": event.p_pu, "t": _STEP_AT_S})
        system = systems.build(case, default_config=True)
        with systems.andes_log(), timed() as figures:
            for (model, idx, *_), pair in zip(devices, gains[0], strict=True):
                for parameter, value in zip("MK", pair, strict=True):
                    system.models[model].set(parameter, idx, value, base="device")  # `alter`, since 2.0.
            finished = system.PFlow.run() and (system.EIG.run() if event is None else system.TDS.run())
        if not finished:
            raise RuntimeError(f"ANDES did not finish {'EIG' if event is None else event.name}")
        total = {key: value + figures[key] for key, value in total.items()}
    return total
