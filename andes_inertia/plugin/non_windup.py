"""A non-windup limit that holds within an implicit step.

ANDES's ``AntiWindup`` clips its state after the derivatives are evaluated, and judges by the derivative
alone. With a lag about as short as the step, Newton's iterates then alternate between held and free, ANDES
accepts that as chatter, and the blocks downstream have integrated the unclipped value.

Here the state is clipped first, and is held just when the step's own equation would carry it further.
"""

from typing import Any

import numpy as np
from andes.core import AntiWindup
from andes.routines.daeint import BackEuler, Trapezoid

SWITCH_MARGIN = 1e-10
"""Rounding must not decide whether a signal that starts on its limit is in the Jacobian."""

LEAKY_LAG_S = 0.05
"""At ANDES's default step, its own limit on a lag up to this long can fail grossly."""


class NonWindup(AntiWindup):
    """A non-windup limit on a state.

    ``zu`` and ``zl`` are 1 while the state is held. Limits that leave no room always hold it.
    """

    _on_upper = _on_lower = np.zeros(1, dtype=bool)
    _just_switched = False

    def __init__(self, state: Any, lower: Any, upper: Any) -> None:
        super().__init__(state, lower, upper, allow_adjust=False)
        self.has_check_var = True

    def check_var(self, *args: Any, **kwargs: Any) -> None:
        """Before the derivatives: put the state within its limits, and free it for them to show its drive."""
        state, lower, upper = self.state.v, self.lower.v, self.upper.v
        self.zu0[:], self.zl0[:] = self.zu, self.zl
        within = np.minimum(np.maximum(state, lower), upper)
        if self._stepping() and not self.zi.all():  # A held state follows a limit that moves.
            within = np.where(self.zu, upper, np.where(self.zl, lower, within))
        self._on_upper, self._on_lower = within >= upper, within <= lower
        self.zi[:], self.zu[:], self.zl[:] = 1, 0, 0
        if (within != state).any():
            state[:] = within
            self.owner.s_update_var()

    def check_eq(self, *args: Any, **kwargs: Any) -> None:
        self.x_set = []
        if self._on_upper.any() or self._on_lower.any():
            drive = self._drive()
            self.zu[:] = self._on_upper & ((drive > SWITCH_MARGIN) | self._on_lower)
            self.zl[:] = self._on_lower & (drive < -SWITCH_MARGIN) & ~self._on_upper
            self.zi[:] = 1 - self.zu - self.zl
            held = np.flatnonzero(self.zi == 0)
            self.state.e[held] = 0
            self.x_set.append((self.state.a[held], self.state.v[held], 0))
        switched = (self.zu != self.zu0).any() or (self.zl != self.zl0).any()
        # ANDES renews the Jacobian after a failed step. Twice, as a switch may come in a step's last check.
        if (switched or self._just_switched) and self._stepping():
            self.owner.system.TDS.last_converged = False
        self._just_switched = switched

    def _drive(self) -> np.ndarray:
        """Positive where the state would rise from where it stands, in the units of its equation."""
        if not self._stepping():
            return self.state.e
        tds, state = self.owner.system.TDS, self.state
        time, before, rate_before = (whole[state.a] for whole in (tds.system.dae.Tf, tds.x0, tds.f0))
        return -tds.method.calc_q(state.v, state.e, time, tds.h, before, rate_before) / tds.h

    def _stepping(self) -> bool:
        tds = self.owner.system.TDS
        return bool(tds.system.dae.t > 0 and tds.h > 0 and isinstance(tds.method, Trapezoid | BackEuler))


class _StockLimit(NonWindup):
    """A non-windup limit in one of ANDES's models.

    Outside a step it is ANDES's, which moves a limit that the start violates.
    """

    def check_var(self, *args: Any, **kwargs: Any) -> None:
        if self._stepping():
            super().check_var()

    def check_eq(self, *args: Any, **kwargs: Any) -> None:
        (NonWindup if self._stepping() else AntiWindup).check_eq(self, *args, **kwargs)


def mend_stock_limits(system: Any) -> None:
    """Stop the leak in one system's TGOV1 and SEXS, the limited models of ANDES's that our readers choose."""
    names = {"TGOV1": "LAG_lim", "SEXS": "LAW_lim"}
    for limit in (
        system.models[model].discrete[own] for model, own in names.items() if model in system.models
    ):
        limit.__class__, limit.has_check_var = _StockLimit, True
