"""ANDES models: our devices, what preparation adds, and PSS/E models that ANDES lacks or gets wrong."""

from .injections import ConstantSource, PowerStep
from .motor import MotorLoad
from .psse import PSSE_MODELS

MODELS: list[type] = [*PSSE_MODELS, MotorLoad, ConstantSource, PowerStep]
