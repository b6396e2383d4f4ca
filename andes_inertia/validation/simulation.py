"""One disturbance, simulated with ANDES's equations.

They are traced into a fast form and integrated by collocation. Where they cannot be traced, or that
integrator stalls short of a voltage collapse, the run is made with ANDES's own steps.
"""

from dataclasses import replace

import numpy as np

from .. import systems
from .run import Run
from .trace import Trace
from .trapezoid import by_andes


def simulate(run: Run) -> Trace:
    # These import Numba, which only a simulation should wait for.
    from ..plugin.tracing import UntraceableError
    from .collocation import by_collocation
    from .newton import StalledError

    with systems.andes_log(), np.errstate(all="ignore"):
        try:
            return by_collocation(run)
        except (UntraceableError, StalledError) as error:
            return replace(by_andes(run), why_slow=str(error))
