"""The envelope of measured frequency and RoCoF, which sets how much inertia and damping a device can give."""

from .balls import Ball
from .fit import Envelope, fit_envelope

__all__ = ["Ball", "Envelope", "fit_envelope"]
