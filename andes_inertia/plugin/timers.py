"""A relay's timers, as a block of an ANDES model.

ANDES evaluates a step many times, and may reject it. The timers move on only when a later step begins, and
take the crossing from a straight line between the two points that were last accepted.
"""

from typing import Any

import numpy as np
from andes.core.discrete import Discrete

NEVER_S = 1e9


class DefiniteTime(Discrete):
    """A definite-time relay.

    It operates once, ``breaker`` after the deviation ``u`` has stayed beyond ``-trigger`` for ``pickup``.

    ``at`` is the time of that, or ``NEVER_S``. To the traced equations it is a setting.
    """

    def __init__(self, u: Any, trigger: Any, pickup: Any, breaker: Any) -> None:
        super().__init__(no_warn=True)
        self.u, self.trigger, self.pickup, self.breaker = u, trigger, pickup, breaker
        self.at = np.array([NEVER_S])
        self.export_flags, self.export_flags_tex = ["at"], ["t_{op}"]
        self.has_check_var = True
        self._accepted = self._latest = (0.0, np.zeros(1))
        self._since_s = np.array([NEVER_S])

    def margins(self, deviations: np.ndarray) -> np.ndarray:
        """How far each is from its trigger, with the devices on the last axis."""
        return np.abs(self.trigger.v) + np.sign(self.trigger.v) * deviations

    def check_var(self, *args: Any, **kwargs: Any) -> None:
        time, margins = float(self.owner.system.dae.t), self.margins(self.u.v)
        if time <= 0:
            self.at[:], self._since_s = NEVER_S, np.full(len(self.at), NEVER_S)
            self._accepted = 0.0, margins
        elif time > self._latest[0] > self._accepted[0]:
            self._accept(*self._latest)
        self._latest = time, margins

    def operated(self) -> np.ndarray:
        """How far each has operated.

        It goes from 0 to 1 over the step of the operation, so that the trapezoidal rule gets its time right.
        """
        time, due_s = self._latest[0], np.minimum(self.at, self._since_s + self.pickup.v + self.breaker.v)
        return np.clip(0.5 + (time - due_s) / max(time - self._accepted[0], 1e-12), 0.0, 1.0)

    def _accept(self, time: float, margins: np.ndarray) -> None:
        before_s, before = self._accepted
        is_beyond, crosses = margins <= 0, (margins <= 0) != (before <= 0)
        share = np.divide(before, before - margins, out=np.ones(len(margins)), where=crosses)
        crossing_s = before_s + share * (time - before_s)
        self._since_s = np.where(is_beyond & crosses, crossing_s, self._since_s)
        picked_up_s = self._since_s + self.pickup.v
        has_lasted = (picked_up_s <= np.where(is_beyond, time, crossing_s)) & (self.at == NEVER_S)
        self.at[has_lasted] = (picked_up_s + self.breaker.v)[has_lasted]
        self._since_s[~is_beyond] = NEVER_S
        self._accepted = time, margins
