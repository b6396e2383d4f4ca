"""The wind turbine's four models, and the plant controller of several converters.

The run of PSS/E 36.7 is that in InterPSS's ``Wtptb1NativeExtendedPart0``. It has the B versions of the drive
train and the pitch control, which are the A versions while their further filter and limits are idle.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from models.psse import bench
from models.psse.test_published import grid

from andes_inertia import InputError
from andes_inertia.readers.dynamics import add_dynamics, read_dyr

s = np.array([0.05j, 0.7j, -0.1 + 6j, 40j])

TYPE_3 = {
    # The run has Iqrmax = 0, which PSS/E takes as a limit.
    "REGCA1": "1 .02 10 .9 .5 1.22 1.2 .8 .4 -1.3 .02 .7 1e-9 0 .8",
    "REECA1": "0 0 1 1 0 0 .85 1.15 .02 0 0 5 1.1 -1.1 0 0 0 .5 .02 .436 -.436 1.1 .9 0 .5 0 24.8 0 .02 "
    "99 -99 1 0 1.3 .02" + " 0" * 16,
    "WTDTA1": "4.5 1.5 .6 2 .4",
    "WTARA1": ".007 2",
    "WTPTA1": "29 177 23.72 2.93 .25 .3 27 0 10 -10",
    "WTTQA1": "1 2 1 .02 .1 2 0 0 0 0 0 0 0 0 0 100",
}
TIMES_S = [0.12, 0.15, 0.2, 0.3, 0.44]
CHANGES = {
    ("WTPTA1", "blade"): [0.054016, 0.001522, -0.012619, -0.006168, -0.003497],
    ("WTPTA1", "by_power"): [8.937e-3, 1.352e-3, -1.175e-3, -0.452e-3, -0.194e-3],
    ("REECA1", "Pord"): [-4.843e-3, -11.189e-3, 3.752e-3, 0.247e-3, 0.048e-3],
    ("WTDTA1", "turbine"): [2.849e-6, 4.831e-6, 8.016e-6, 0.126e-6, -14.548e-6],
    ("WTDTA1", "generator"): [-29.12e-6, -59.24e-6, -7.19e-6, -7.39e-6, 15.49e-6],
    ("REGCA1", "Pe"): [12.310e-3, -4.598e-3, 0.594e-3, -0.315e-3, 0.024e-3],
}


def test_a_turbine_rides_through_a_fault_as_in_psse():
    generators = [{"bus": 3, "v0": 1.0, "xs": 0.01}, {"bus": 1, "v0": 1.01, "p0": 0.24, "xs": 0.1}]
    case = grid(generators, [((1, 2), 0.005, 0.1), ((2, 3), 0.01, 0.05)], TYPE_3)
    case.add("Fault", {"bus": 2, "tf": 0.05, "tc": 0.1, "xf": 1.0})
    system = bench.started(case)
    times, path = bench.simulate(system, 0.44, step=0.002)
    for (model, name), published in CHANGES.items():
        trace = path[:, bench.address(system, getattr(bench.device(system, model, 1)[0], name), 0)]
        found = np.interp(TIMES_S, times, trace - trace[0])
        np.testing.assert_allclose(found, published, atol=0.01 * np.abs(published).max(), err_msg=name)


def turbine(*models, **changes):
    return [(model, bench.values(model, **changes.get(model, {}))) for model in ("REGCA1", "REECA1", *models)]


def measured(system, bus, model, source, output):
    owner, place = bench.device(system, model, bus)
    ends = (bench.address(system, getattr(owner, name), place) for name in (source, output))
    return bench.response(system, [(owner, place)], *ends, s)


def test_each_part_has_the_transfer_function_of_its_diagram():
    full = ("WTTQA1", "WTDTA1", "WTARA1", "WTPTA1")
    plants = [
        turbine(*full),
        turbine(*full, WTTQA1={"TFLAG": 0, "Trate": 0}, WTDTA1={"Htfrac": 0}, REECA1={"PFLAG": 1}),
        turbine("WTDTA1", WTDTA1={"DAMP": 0, "Dshaft": 0}),
    ]
    system = bench.started(bench.bench(plants))
    assert np.abs(system.dae.fg).max() < 1e-8
    torque, train, pitch = (SimpleNamespace(**bench.values(name)) for name in ("WTTQA1", "WTDTA1", "WTPTA1"))
    speeds = np.interp([0.7 * 250 / 230, 0.7], [0.6, 0.9], [0.86, 1.05])
    np.testing.assert_allclose(system.REECA1_PSSE.wg.v, [*speeds, 1])

    on_power = -1 / (1 + s * torque.Tp) / speeds[0] * 100 / 230
    np.testing.assert_allclose(measured(system, 1, "WTTQA1", "Pe", "integral"), torque.Kip / s * on_power)
    to_speed = (1.05 - 0.86) / 0.3 / (1 + s * torque.Tp) / (1 + s * torque.Twref) / 2.5
    np.testing.assert_allclose(measured(system, 2, "WTTQA1", "Pe", "error"), -to_speed)

    # One mass, driven by constant power: 2 H w dw/dt = Pm - Pe - DAMP w (w - 1).
    one_mass = -1 / (2 * train.H * speeds[1] * s + train.DAMP * (2 * speeds[1] - 1))
    np.testing.assert_allclose(measured(system, 2, "WTDTA1", "Pe", "generator") * 2.5, one_mass)

    servo, on_speed = 1 / (1 + s * pitch.Tp), pitch.Kpw + pitch.Kiw / s
    np.testing.assert_allclose(measured(system, 1, "WTPTA1", "turbine", "blade"), on_speed * servo)
    on_order = pitch.Kcc * on_speed + pitch.Kpc + pitch.Kic / s
    np.testing.assert_allclose(measured(system, 1, "WTPTA1", "Pord", "blade"), on_order * servo)
    assert np.abs(np.abs(bench.eigenvalues(system)) - 2 * np.pi * train.Freq1).min() < 0.02


def test_what_the_reader_says_of_incomplete_turbines():
    droop = ("REPCA1", bench.values("REPCA1"))
    plants = [
        turbine("WTTQA1", "WTARA1", "WTPTA1"),
        turbine("WTDTA1", "WTPTA1"),
        [*bench.plant("REECB1"), ("WTTQA1", bench.values("WTTQA1"))],
        [*turbine("WTDTA1", "WTARA1", "WTPTA1", WTARA1={"Theta0": 0}), droop],
        [*turbine("WTDTA1", "WTARA1", "WTPTA1"), droop],
        turbine("WTDTA1", WTDTA1={"Htfrac": 1}),
    ]
    said = {f.line: (f.level, f.message) for f in bench.bench(plants).findings if f.line and f.line % 10 > 1}
    expected = {
        13: ("info", "without a drive train"),
        14: ("info", "without a drive train"),
        23: ("warning", "has no aerodynamic model"),
        32: ("warning", "must be REECA1"),
        45: ("warning", "spills no wind"),
        62: ("warning", "are one mass"),
    }
    assert said.keys() == expected.keys()
    for line, (level, words) in expected.items():
        assert said[line][0] == level and words in said[line][1]


def read(tmp_path, lines):
    case = bench.network(2)
    converters = [f"{bus} '{m}' 1 {bench.SAMPLES[m]} /" for bus in (1, 2) for m in ("REGCA1", "REECA1")]
    (tmp_path / "c.dyr").write_text("\n".join([*lines, *converters, "1000 'GENCLS' 1 0 0 /"]))
    add_dynamics(case, read_dyr(tmp_path / "c.dyr", case))
    return case


def test_the_user_model_forms_are_the_same_records(tmp_path):
    counts = {"WTTQA": "505 0 1 15 3 3", "WTDTA": "103 0 0 5 4 3", "WTARA": "105 0 0 2 0 1"}
    counts["WTPTA"] = "104 0 0 10 3 1"
    old = [f"1 'USRMDL' 1 '{m}U1' {head} {bench.SAMPLES[m + '1']} /" for m, head in counts.items()]
    new = [f"1 '{m}1' 1 {bench.SAMPLES[m + '1']} /" for m in counts]
    tables = read(tmp_path, old).tables
    assert tables == read(tmp_path, new).tables and all(tables[f"{m}1_PSSE"] for m in counts)


PLANT = (
    "0 1 1000 '1' 0 {} 1 .03 2 1.5 0 .2 .7 0 0 0 .2 -.2 0 0 .5 -.5 .4 .3 .1 0 0 .5 -.5 .3 -.4 .15 15 20 {}"
)
SHARES = ["1 .06 .8 .9 9 -9 9 -9", "1 .05 .5 .3 9 -9 9 -9"]


@pytest.mark.parametrize(
    ("lines", "base_mva"),
    [
        (
            [f"1 'PLNTB1' {PLANT.format(2, 400)} /", *(f"{k + 1} 'REAXB1' 1 {SHARES[k]} /" for k in (0, 1))],
            400,
        ),
        (
            [
                *(f"{k + 1} 'USRMDL' 1 'REAX{k + 3}BU1' 107 0 1 7 2 4 {SHARES[k]} /" for k in (0, 1)),
                f"1 'USRBUS' 'PLNTBU1' 504 0 7 28 7 15 {PLANT.format(2, 0)} /",
            ],
            100,
        ),
    ],
)
def test_one_plant_controller_commands_two_converters(tmp_path, lines, base_mva):
    case = read(tmp_path, lines)
    system = bench.started(case)
    assert bench.warnings(case) == [] and np.abs(system.dae.fg).max() < 1e-8
    assert system.REAXB1_PSSE.busr.v == [1, 1]
    owner, scale = system.REAXB1_PSSE, base_mva / bench.RATING_MVA
    tangent = owner.Qbranch.v[0] / owner.Pbranch.v[0]
    droop = -20 * s / (1 + 0.04 * s) / (2 * np.pi * bench.FREQUENCY_HZ)
    for bus, (lag_s, reactive, active) in enumerate([(0.06, 0.8, 0.9), (0.05, 0.5, 0.3)], start=1):
        to_power = (0.4 + 0.3 / s) / (1 + 0.15 * s) * active * scale / (1 + lag_s * s)
        np.testing.assert_allclose(
            measured(system, bus, "REAXB1", "Pbranch", "p_share"), -to_power / (1 + 0.1 * s)
        )
        to_reactive = (2 + 1.5 / s) / (1 + 0.2 * s) * reactive * scale / (1 + lag_s * s)
        np.testing.assert_allclose(
            measured(system, bus, "REAXB1", "Pbranch", "q_share"), tangent / (1 + 0.1 * s) * to_reactive
        )
    # The angle of bus 1 is also that of an end of the measured branch.
    through_branch = measured(system, 2, "REAXB1", "a", "Pbranch") / (1 + 0.1 * s)
    np.testing.assert_allclose(
        measured(system, 2, "REAXB1", "a", "p_share"), to_power * (droop - through_branch)
    )


def test_a_plant_controller_and_a_converter_without_each_other_are_reported(tmp_path):
    case = read(tmp_path, [f"2 'PLNTB1' {PLANT.format(1, 0)} /", f"1 'REAXB1' 1 {SHARES[0]} /"])
    first, second = bench.warnings(case)
    assert "no plant controller" in first and "PLNTB1 at bus 2: not applied: no converter" in second
    with pytest.raises(InputError, match=r"line 1: .* 7 values, where 8"):
        read(tmp_path, ["1 'REAXB1' 1 .06 .8 .9 9 -9 9 -9 /"])


def test_a_curve_of_speed_goes_on_past_two_points_at_one_power():
    case = bench.bench([turbine("WTTQA1", WTTQA1={"p1": 0.4, "Trate": 0, "TFLAG": 2})], settle=True)
    system = bench.started(case)
    assert bench.warnings(case) == [] and system.WTTQA1_PSSE.TFLAG.v == [1]
    assert system.REECA1_PSSE.wg.v[0] == pytest.approx(np.interp(0.7, [0.6, 0.9], [0.86, 1.05]))
