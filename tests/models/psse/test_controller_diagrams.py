"""Each exciter's, governor's and stabiliser's linearisation against its block diagram."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from models.psse import bench
from models.psse.controller_diagrams import EXCITERS, GOVERNORS, STABILISERS, TWO_INPUT_GOVERNORS, ieeest
from models.psse.diagrams import lag, lead_lag, s

from andes_inertia.readers.dynamics.table import MODELS

pytestmark = pytest.mark.quick

VARIANTS = [
    *((model, {}) for model in (*EXCITERS, *GOVERNORS, *TWO_INPUT_GOVERNORS, *STABILISERS)),
    ("SEXS", {"TB": 0, "TE": 0}),
    ("SCRX", {"CSWITCH": 1, "TE": 0}),
    ("ESST1A", {"TR": 0, "TA": 0, "TC1": 0, "TB1": 0, "KF": 0, "TF": 0}),
    ("ESST4B", {"KIM": 0, "KG": 0, "TA": 0}),
    ("ESST4B", {"KIR": 0, "KC": 1.5}),
    ("ST5B", {"TR": 0, "TC2": 0, "TB2": 0, "T1": 0}),
    ("EXPIC1", {"TE": 0, "KE": 0, "TA2": 0, "TF2": 0}),
    ("ESAC1A", {"TB": 0, "TC": 0, "KC": 0.9, "VRMAX": 14}),
    ("ESAC1A", {"KC": 3, "VRMAX": 40, "VAMAX": 40}),
    ("ESAC6A", {"TH": 0, "TJ": 0, "TB": 0, "TC": 0}),
    ("DC4B", {"KI": 0, "KD": 0, "TD": 0}),
    ("AC7B", {"KP": 0, "KIA": 0, "KF3": 0, "TF3": 0}),
    ("AC7B", {"KIR": 0, "KF1": 0}),
    ("PIDGOV", {"FLAG": 1, "Ki": 0}),
    ("PIDGOV", {"Treg": 0, "Ta": 0, "Kd": 0, "Tw": 0}),
    ("WPIDHY", {"Ki": 0, "Tb": 0}),
    ("DEGOV1", {"FLAG": 0, "T2": 0, "T6": 0, "TD": 0}),
    ("DEGOV1", {"T1": 0, "T3": 0, "T5": 0, "TE": 0}),
    ("TGOV1", {"T1": 0, "T2": 0, "T3": 0}),
    ("IEEEG1", {"T1": 0, "T2": 0, "T5": 0, "T7": 0}),
    ("GGOV1", {"RSEL": -1, "FLAG": 0, "Trate": 0, "Teng": 0}),
    ("GGOV1", {"RSEL": -2, "Kigov": 0, "Tact": 0, "Ropen": 0, "Rclose": 0}),
    ("GGOV1", {"Kpgov": 0}),
    ("IEEEST", {"A3": 0, "A4": 0}),
    ("IEEEST", {"A1": 0, "A2": 0}),
    ("IEEEST", {"A2": 0, "A4": 0}),
    ("IEEEST", {"A2": 0, "A3": 0, "A4": 0, "A6": 0}),
    ("IEEEST", dict.fromkeys(("A1", "A2", "A3", "A4", "A5", "A6", "T1", "T2", "T5"), 0)),
    ("PSS2A", {"M": 5, "N": 1, "TW4": 0, "T6": 0}),
    ("PSS2A", {"M": 0, "N": 0}),
]


@pytest.fixture(scope="module")
def system():
    case = bench.bench([bench.plant(model, **changes) for model, changes in VARIANTS], settle=True)
    assert [message for message in bench.warnings(case) if "Padé" not in message] == []
    return bench.started(case)


def test_every_model_of_the_table_has_a_sample():
    assert bench.SAMPLES.keys() == MODELS.keys()


@pytest.mark.parametrize(("bus", "variant"), list(enumerate(VARIANTS, start=1)), ids=str)
def test_controller_has_the_transfer_function_of_its_diagram(system, bus, variant):
    model, changes = variant
    owner, position = bench.device(system, model, bus)
    machine = partial(bench.value, system, "GENROU", bus)
    rating = bench.RATING_MVA / 100
    current = (machine("Pe") - 1j * machine("Qe")) / machine("v") / rating
    rest = {"efd": machine("vf"), "v": machine("v"), "power": machine("tm") / rating, "current": current}
    p = SimpleNamespace(**bench.values(model, **changes), **rest)

    def measured(source, output):
        ends = (bench.address(system, getattr(owner, name), position) for name in (source, output))
        return bench.response(system, [(owner, position)], *ends, s)

    close = partial(np.testing.assert_allclose, rtol=1e-6, atol=1e-12)
    if model in EXCITERS:
        close(measured("v", "vout"), -EXCITERS[model](p) * lag(getattr(p, "TR", 0)))
    elif model in GOVERNORS:
        close(measured("omega", "pout") / rating, GOVERNORS[model](p))
    elif model in TWO_INPUT_GOVERNORS:
        from_speed, from_power = TWO_INPUT_GOVERNORS[model](p)
        close(measured("omega", "pout") / rating, from_speed)
        close(measured("te", "pout"), from_power)
    else:
        from_speed, from_power = STABILISERS[model](p)
        close(measured("omega", "vsout"), from_speed)
        close(measured("te", "vsout") * rating, from_power)


def test_stabiliser_inputs():
    from_angle = s * lag(0.04) / (2 * np.pi * bench.FREQUENCY_HZ)
    inputs = {2: ("busr_a", from_angle), 4: ("tm", 0.4), 5: ("busr_v", 1), 6: ("busr_v", s * lag(0.04))}
    system = bench.started(bench.bench([bench.plant("IEEEST", MODE=mode, busr=1) for mode in inputs]))
    shape = ieeest(SimpleNamespace(**bench.values("IEEEST")))[0]
    for bus, (name, gain) in enumerate(inputs.values(), start=1):
        owner, position = bench.device(system, "IEEEST", bus)
        source = bench.address(system, getattr(owner, name), 0 if name.startswith("busr") else position)
        found = bench.response(
            system, [(owner, position)], source, bench.address(system, owner.vsout, position), s
        )
        np.testing.assert_allclose(found, gain * shape, rtol=1e-9)


def test_ggov1_droop_and_power_controller_act_on_electrical_power():
    system = bench.started(bench.bench([bench.plant("GGOV1", Teng=0)]))
    owner, p = system.GGOV1_PSSE, SimpleNamespace(**bench.values("GGOV1"))
    ends = (bench.address(system, variable, 0) for variable in (owner.te, owner.pout))
    pid = p.Kpgov + p.Kigov / s + s * p.Kdgov * lag(p.Tdgov)
    expected = -lag(p.Tpelec) * (p.R + p.Kimw / s) * pid * lag(p.Tact) * p.Kturb * lead_lag(p.Tc, p.Tb)
    np.testing.assert_allclose(bench.response(system, [(owner, 0)], *ends, s), expected, rtol=1e-9)
