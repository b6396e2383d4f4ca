"""Single steps of ANDES's integrator, with the retries that get it across a jump or a limiter's corner."""

from typing import Any

from andes.routines.daeint import BackEuler

JUMP_S = 1e-7
FIRST_STEP_S = 2e-4

# A filter with zero time constants differentiates the jump, and ANDES gives up on a change above 1e6.
_JUMPS_S = (JUMP_S, 1e-5, 1e-4)
JUMP_STAGES = (0.25, 0.5, 0.7, 0.85, 0.95, 1.0)
# ANDES's default of 1e-4 puts frequency peaks per cents too low; limiters may rule out the tightest.
_NEWTON_TOLERANCES = (1e-8, 1e-6)
_HALVINGS = 6
_STEPS_PER_JACOBIAN = 4


def jump(system: Any) -> bool:
    """Switch the power steps on, and solve for t = 0⁺ in a step too short for any state to move.

    Newton's method may miss a distant solution, so a step that fails is tried again in stages.
    """

    def reaches(share: float) -> bool:
        system.PowerStep.on.v[:] = share
        return any(_take_step(system, size, fresh_jacobian=True) for size in _JUMPS_S)

    return reaches(1.0) or all(reaches(share) for share in JUMP_STAGES)


def move_to(system: Any, point: Any) -> None:
    """Give the system these states and algebraic variables."""
    system.dae.x[:], system.dae.y[:] = point[: system.dae.n], point[system.dae.n :]
    system.vars_to_models()


def residual_after_jump(system: Any, point: Any) -> Any:
    """Put the system at this point, with the power steps on, and update its residual and its Jacobian."""
    dae, system.PowerStep.on.v[:] = system.dae, 1.0
    move_to(system, point)
    dae.set_t(JUMP_S)  # At 0, a delay would take the point for its past.
    system.TDS.fg_update(system.exist.pflow_tds)
    system.j_update(system.exist.pflow_tds)
    system.TDS.solver.clear()
    dae.set_t(0.0)
    return dae.fg


def advance(system: Any, size: float, is_first: bool = False) -> float | None:
    """Take one step of this size or, failing that, a shorter one, and return the size taken.

    The first after the jump is by backward Euler: the trapezoidal rule would keep an impulse ringing.
    """
    tds, dae = system.TDS, system.dae
    dae.kcount += 1
    if dae.kcount % _STEPS_PER_JACOBIAN == 0:  # ANDES itself waits until Newton's method has become slow.
        system.j_update(system.exist.pflow_tds)
        tds.solver.clear()  # The pattern may have changed, and KLU crashes on a stale one.
    usual = tds.method
    tds.method = BackEuler() if is_first else usual
    try:
        sizes = (size / 2**halvings for halvings in range(_HALVINGS))
        return next((tried for tried in sizes if _take_step(system, tried, is_first or tried < size)), None)
    finally:
        tds.method = usual


def _take_step(system: Any, size: float, fresh_jacobian: bool) -> bool:
    """A step that fails leaves the system where it was."""
    tds, dae = system.TDS, system.dae
    start, saved = float(dae.t), tds.method.checkpoint_state(tds)
    for tolerance in _NEWTON_TOLERANCES:
        tds.config.tol, tds.tol_zero = tolerance, tolerance * 1e-6
        tds.h, tds.custom_event, tds.busted, tds.chatter = size, fresh_jacobian, False, False
        dae.set_t(start + size)
        if tds.itm_step():
            return True
        tds.method.restore_state(tds, saved)
        fresh_jacobian = True
    dae.set_t(start)
    return False
