"""ANDES models: our devices, what preparation adds, and PSS/E models that ANDES lacks or gets wrong."""

from .. import plugin
from .compensator import VoltageSupport
from .composite import CMLD, CMLDMotor
from .condenser import CondenserMeter, RestingGenerator
from .devices import GridFormer, HVDCInertia, SynInertia
from .induction import InductionMachine
from .injections import ConstantSource, PowerRamp, PowerStep
from .loads import IEEL, LDFR, PolynomialLoad
from .motor import MotorLoad
from .network import FixedInjection, MovedGenerator
from .psse import PSSE_MODELS
from .triggered import FastReserve, FrequencyMeter, LoadShedding

MODELS: list[type] = [
    *PSSE_MODELS,
    MotorLoad,
    InductionMachine,
    PolynomialLoad,
    IEEL,
    LDFR,
    CMLD,
    CMLDMotor,
    ConstantSource,
    PowerStep,
    PowerRamp,
    SynInertia,
    HVDCInertia,
    GridFormer,
    RestingGenerator,
    CondenserMeter,
    FixedInjection,
    VoltageSupport,
    MovedGenerator,
    FastReserve,
    FrequencyMeter,
    LoadShedding,
]

plugin.register(MODELS, [])
