"""One disturbance, simulated with ANDES's equations.

They are traced into a fast form and integrated by collocation. Where they cannot be traced, or that
integrator stalls short of a voltage collapse, the run is made with ANDES's own steps.

That also happens when a switch chatters, when an equation depends on a delay, a sampler, a numerical
derivative or Python code, and when a hold or an event timer would act. A finding counts those runs, and says
why.
"""

from dataclasses import replace

import numpy as np

from .. import systems
from ..grid.monitors import OF_NEW_DEVICES
from ..plugin.stepping import JUMP_S
from .run import Run
from .samples import POINTS
from .trace import BLACKOUT, NetworkFigures, Trace


def simulate(run: Run) -> Trace:
    if run.event.is_blackout and not run.event.kept_alive:
        return _blackout(run)
    # These import Numba, which only a simulation should wait for.
    from ..plugin.tracing import UntraceableError
    from .collocation import by_collocation
    from .newton import StalledError
    from .trapezoid import by_andes

    with systems.andes_log(), np.errstate(all="ignore"):
        try:
            return by_collocation(run)
        except (UntraceableError, StalledError) as error:
            return replace(by_andes(run), why_slow=str(error))


def _blackout(run: Run) -> Trace:
    """The run that ends as it begins, since nothing is left to hold the grid."""
    still, bus = np.zeros((1 + len(run.devices), POINTS)), run.event.bus
    rows = {row["idx"]: row for model in systems.models_of("SynGen") for row in run.added.get(model, ())}
    condensers = tuple(rows[each.idx]["bus"] for each in run.metered if each.idx in rows)
    return Trace(
        JUMP_S * np.linspace(0, 1, POINTS),
        still[:1],
        still[:1],
        still[1:],
        still[1:, 0],
        run.timing,
        BLACKOUT,
        collapsed=True,
        condenser_buses=condensers,
        condensers=np.zeros((2, len(condensers), POINTS)),
        outputs=(OF_NEW_DEVICES,),
        output_areas=(None,),
        network=NetworkFigures(0.0, bus, 0.0, bus, 0.0, 0.0),
    )
