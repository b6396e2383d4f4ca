"""Placement of synthetic inertia and damping. Importing this registers its models and routine in ANDES."""

from . import plugin
from .models import MODELS

plugin.register(MODELS, [])
