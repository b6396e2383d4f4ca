"""A run in ANDES's own trapezoidal steps. It is slow, and takes any model.

Each run builds a system of its own. Steps follow the third derivative of the recorded signals. For the jump,
longer steps are tried too, which a filter without time constants can need.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

from ..case import Case, in_service
from ..grid.events import Event
from ..grid.injections import stepped_buses, steps_pu
from ..grid.linearise import jacobian, started
from ..grid.outage import Outage
from ..plugin.balances import injected_pu
from ..plugin.stepping import FIRST_STEP_S, JUMP_S, advance, jump, move_to, residual_after_jump
from ..systems import System
from .ending import next_end_s
from .newton import towards_currents
from .run import Run
from .samples import POINTS, SampleTimes
from .signals import Signals, injections
from .trace import NO_SOLUTION, Trace
from .triggered import in_andes, released_s

_STEPS_PER_ELAPSED_TIME = 8
_SHORTEST, _LONGEST = 0.05, 10
"""In units of ``step_s``."""
# Its many steps add their errors up, so each gets a share of the tolerance.
_GROWTH, _SHARE = 1.5, 0.1
_GUESSES, _NEAR_ENOUGH = 12, 1e-4


def by_andes(run: Run) -> Trace:
    case = run.event.case_for(run.whole_case())
    case.config.setdefault("TDS", {}).update(method="trapezoid")
    steps = {bus: case.add("PowerStep", {"bus": bus, "t": -1}) for bus in stepped_buses(run.event, case)}
    system = started(case)
    dae, start_error_pu = system.dae, _start_error_pu(run.event, case, system)
    metered = injections(system, run.metered)

    def unknowns() -> np.ndarray:
        return np.r_[dae.xy, injected_pu(system, metered)]

    start = unknowns()
    signals = Signals(run, [(system, np.arange(len(start)))], start, Outage.of(run.event, case, system))
    for bus, power in steps_pu(run.event, system).items():
        for parameter, value in zip("pq", power, strict=True):
            system.PowerStep.set(parameter, steps[bus], value)
    samples: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    followed: list[np.ndarray] = []
    rated = signals.recorded[: signals.rated]
    masses = np.r_[dae.Tf, np.zeros(dae.m)][rated]

    def sample() -> None:
        rates = np.divide(np.r_[dae.f, dae.g][rated], masses, out=np.zeros(len(rated)), where=masses != 0)
        point = unknowns()
        samples.append((values := point[signals.recorded], rates, point[signals.network]))
        followed.append(
            np.vstack([*signals.frequencies(values[None], rates[None]), point[signals.powers, None]])
        )

    _guess_after_jump(system)
    collapse = None if jump(system) else NO_SOLUTION
    horizon, times, slip, outputs = run.timing.horizon_s, [0.0], None, len(signals.output_areas)
    sample()
    first_rates = (
        _algebraic_rates(system)[rated[masses == 0] - dae.n] if (masses == 0).any() and not collapse else 0.0
    )
    peaks = np.zeros(len(followed[0]))
    while not (collapse or slip) and (time := times[-1]) < horizon:
        peaks = np.maximum(peaks, np.abs(followed[-1][:, 0]))
        size = min(
            _next_size(times, followed, _scales(peaks, outputs), run), max(horizon - time, FIRST_STEP_S)
        )
        if (taken := advance(system, size, is_first=not time)) is None:
            collapse = f"the simulation did not converge at t = {time:.3f} s"
        else:
            times.append(time + taken)
            sample()
            slip = signals.loss_of_synchronism(dae.xy, times[-1])
        if times[-1] >= horizon:
            frequency = np.hstack(followed)[:outputs]
            release_s = released_s(in_andes(system))
            horizon = next_end_s(run, signals.output_areas, np.array(times), frequency, release_s) or horizon
    while len(times) < POINTS:
        times, samples = [*times, times[-1] + JUMP_S], [*samples, samples[-1]]
    values, rates, network = map(np.array, zip(*samples, strict=True))
    # A droop converter's speed is no state, so ANDES has no rate for it.
    rates[:, masses == 0] = np.gradient(values[:, : len(rated)][:, masses == 0], times, axis=0, edge_order=2)
    rates[0, masses == 0] = first_rates
    at = SampleTimes(np.array(times))
    trace = signals.with_network(signals.trace(at, values, rates), at, network, in_andes(system))
    return replace(trace, failure=collapse or slip, collapsed=bool(collapse), start_error_pu=start_error_pu)


def _guess_after_jump(system: System) -> None:
    """Move the buses to their voltages after the jump, if the balance of current gives any.

    From those at rest, ANDES may find a solution that no grid has; see ``newton``.
    """
    dae, start = system.dae, system.dae.xy
    buses, point = dae.n + np.array([system.Bus.a.a, system.Bus.v.a], dtype=int), start.copy()
    inertias, guess = np.r_[dae.Tf, np.zeros(dae.m)] / JUMP_S, start.copy()
    with suppress(RuntimeError):  # A singular matrix.
        for _ in range(_GUESSES):
            residual = residual_after_jump(system, point) - inertias * (point - start)
            rows, columns, values = towards_currents(point, residual, buses)
            J = jacobian(system) + sparse.csc_array((values, (rows, columns)), (len(point),) * 2)
            point += (change := splu(sparse.csc_array(sparse.diags_array(inertias) - J)).solve(residual))
            if not np.isfinite(point).all():
                break
            if np.abs(change[buses]).max() < _NEAR_ENOUGH:
                guess[buses] = point[buses]
                break
    residual_after_jump(system, start)
    move_to(system, guess)


def _algebraic_rates(system: System) -> np.ndarray:
    """The rates of the algebraic variables, by the differentiated equations.

    Just after a jump, differences are too coarse.
    """
    dae = system.dae
    system.j_update(system.exist.pflow_tds)
    system.TDS.solver.clear()
    J, has_mass = jacobian(system), np.r_[dae.Tf, np.zeros(dae.m)] != 0
    rates = np.zeros(len(has_mass))
    rates[has_mass] = dae.f[dae.Tf != 0] / dae.Tf[dae.Tf != 0]
    rates[~has_mass] = spsolve(J[~has_mass][:, ~has_mass], -J[~has_mass] @ rates)
    return rates[dae.n :]


def _start_error_pu(event: Event, parted: Case, system: System) -> float:
    """Controls of the power flow, such as switched shunts, may settle otherwise in the opened network."""
    if not (event.opened or event.dead):
        return 0.0
    rows = list(filter(in_service, parted.rows("Bus")))
    return float(
        np.abs(system.Bus.get("v", [row["idx"] for row in rows]) - [row["v0"] for row in rows]).max()
    )


def _scales(peaks: np.ndarray, outputs: int) -> np.ndarray:
    """Each frequency's, RoCoF's and power's scale: its peak, or a tenth of the highest of its kind."""
    kinds = np.split(peaks, [outputs, 2 * outputs])
    return np.concatenate([np.maximum(kind, 0.1 * kind.max(initial=0.0) + 1e-6) for kind in kinds])


def _next_size(times: list[float], samples: list[np.ndarray], peaks: np.ndarray, run: Run) -> float:
    """The next step's size, from the recorded signals' third derivative, which sets the error."""
    size = min(_LONGEST * run.step_s, max(FIRST_STEP_S, times[-1] / _STEPS_PER_ELAPSED_TIME))
    if len(times) < 5:
        return size
    recent, differences = np.array(times[-4:]), np.hstack(samples[-4:])
    for order in (1, 2, 3):
        differences = np.diff(differences) / (recent[order:] - recent[:-order])
    allowed = _SHARE * run.tolerance * peaks
    fitting = np.cbrt(2 * np.min(allowed / np.maximum(np.abs(differences[:, 0]), 1e-300)))
    return min(size, _GROWTH * (times[-1] - times[-2]), max(fitting, _SHORTEST * run.step_s))
