"""A metric: the time for which frequency is outside a band."""

import numpy as np

from andes_inertia import extend


@extend.register_metric
class TimeOutsideBand(extend.Metric):
    """A requirement with ``outside_band_s`` limits it, and may state the band."""

    key = "outside_band_s"
    label = "Time outside the band"
    unit = "s"

    outside_band_s: extend.NotNegative
    band_mhz: extend.Positive = 200.0

    def measure(self, trace: extend.Trace) -> np.ndarray:
        """For each monitored frequency."""
        times, step_s = np.linspace(0, trace.times[-1], 4001, retstep=True)
        return step_s * (np.abs(trace.sampled("overshoot", times)) > self.band_mhz).sum(axis=1)

    def guide(self, timing: object) -> extend.Guide:
        """The first plans keep frequency inside the band. Their runs show how far it may go outside."""
        return extend.Guide("overshoot", self.band_mhz)
