"""All models together: rest, Jacobians, limits and trips; and the machines against independent ones."""

import andes
import numpy as np
import pytest
from models.psse import bench

from andes_inertia import systems
from andes_inertia.models.psse import PSSE_MODELS
from andes_inertia.readers.dynamics import apply_swing
from andes_inertia.readers.dynamics.table import MODELS

ON_BRANCH = {"BUS1": 1, "BUS2": bench.GRID_BUS, "CKT": 1, "VCFlag": 1}
PLANTS = [
    bench.plant("REPCA1", **ON_BRANCH),
    *(bench.plant(model) for model in MODELS),
    [],
    bench.plant("SEXS", TE=0),
    bench.plant("TGOV1", T1=0),
    bench.plant("REECA1", PFFLAG=1, QFLAG=0, PQFLAG=0),
    [*bench.plant("GENSAL"), bench.plant("ESST1A", VOS=2)[-1], bench.plant("IEEEST", MODE=2)[-1]],
]


@pytest.fixture(scope="module")
def case():
    case = bench.bench(PLANTS)
    apply_swing(case, "power")
    return case


def residuals(system, point):
    dae = system.dae
    dae.x[:], dae.y[:] = point[: dae.n], point[dae.n :]
    system.vars_to_models()
    system.TDS.fg_update(system.exist.pflow_tds)
    return dae.fg.copy()


def test_the_bench_holds_every_model(case):
    assert {model.__name__ for model in PSSE_MODELS} <= case.tables.keys()


def test_every_model_starts_at_rest_and_stays_there(case):
    system = bench.started(case)
    assert np.abs(system.dae.fg).max() < 1e-8
    _, path = bench.simulate(system, 1, step=0.1)
    assert bench.drift(system, path) < 1e-6


@pytest.mark.parametrize("distance", [1e-5, 0.3])
def test_jacobian_matches_finite_differences(case, distance):
    """Far from rest, limiters and gates have switched. States on their limits are left out."""
    system, random = bench.started(case), np.random.default_rng(3)
    point = system.dae.xy + distance * random.uniform(-1, 1, system.dae.n + system.dae.m)
    for _ in range(3):  # Let each non-windup limit take hold.
        residuals(system, point)
        point = system.dae.xy.copy()
    held = [
        place
        for stop in system.antiwindups
        for place in stop.state.a[(stop.state.v <= stop.lower.v) | (stop.state.v >= stop.upper.v)]
    ]
    system.j_update(system.exist.pflow_tds)
    jacobian, _ = bench.pencil(system)
    for _ in range(4):
        direction = random.normal(size=point.size)
        direction[held] = 0
        change = (
            residuals(system, point + 1e-9 * direction) - residuals(system, point - 1e-9 * direction)
        ) / 2e-9
        error = np.abs(change - jacobian @ direction) / (1 + abs(jacobian) @ np.abs(direction))
        error[held] = 0
        assert [system.dae.xy_name[place] for place in np.flatnonzero(~(error < 1e-4))] == []


@pytest.mark.parametrize("seed", range(3))
def test_any_time_constants_may_be_zero(seed):
    """The system stays of index 1 and at rest, and a zero time constant adds no mode at zero."""
    random = np.random.default_rng(seed)
    plants = []
    for model in MODELS:
        owner = systems.catalogue().models[MODELS[model].model]
        free = set(getattr(owner, "time_constants", ())) - set(getattr(owner, "POSITIVE", "").split())
        zeros = [name for name in MODELS[model].columns if name in free - {"Td10"} and random.random() < 0.5]
        plants.append(bench.plant(model, **dict.fromkeys(zeros, 0)))
    case = bench.bench(plants)
    assert not [message for message in bench.warnings(case) if "not applied" in message]
    system = bench.started(case)
    # The pitch control has one of its own: its two integrals can trade shares of the same angle.
    assert np.sum(np.abs(bench.eigenvalues(system)) < 1e-7) == system.WTPTA1_PSSE.n == 1


def test_a_fault_drives_signals_to_their_limits_and_no_further():
    limited = {
        "ESAC1A": ("va", "VAMAX", {}),
        "IEEET1": ("vr", "VRMAX", {"VRMAX": 4}),
        "SCRX": ("vr", "EMAX", {"EMAX": 3}),
        "ESST4B": ("inner", "VMMAX", {"VMMAX": 0.33, "KIM": 20}),
        "AC7B": ("va", "VAMAX", {"VAMAX": 6}),
        "STAB1": ("vsout", "HLIM", {"HLIM": 0.02}),
        "STAB2A": ("vsout", "HLIM", {}),
        "IEEEST": ("vsout", "LSMAX", {"LSMAX": 0.01, "VCL": 0}),
    }
    case = bench.bench([bench.plant(model, **changes) for model, (_, _, changes) in limited.items()])
    case.add("Fault", {"bus": bench.GRID_BUS, "tf": 0.02, "tc": 0.2, "xf": 6e-5})
    system = bench.started(case)
    _, path = bench.simulate(system, 0.4, step=0.01)
    for bus, (model, (name, limit, changes)) in enumerate(limited.items(), start=1):
        owner, position = bench.device(system, model, bus)
        highest = path[:, bench.address(system, getattr(owner, name), position)].max()
        assert highest == pytest.approx(bench.values(model, **changes)[limit], abs=1e-6), model


def test_a_bypassed_lag_is_a_plain_limiter():
    case = bench.bench([bench.plant("SEXS", TB=0, TE=0, EMAX=3)])
    case.add("PowerStep", {"bus": 1, "q": 1.0, "t": 0.1})
    case.add("PowerStep", {"bus": 1, "q": -1.0, "t": 0.3})
    system = bench.started(case)
    _, path = bench.simulate(system, 0.6, step=0.01)
    owner = system.SEXS_PSSE
    error, field = (path[:, bench.address(system, variable, 0)] for variable in (owner.vi, owner.vout))
    assert field.max() == 3 and field[-1] < 2.9
    np.testing.assert_allclose(field, np.clip(90 * error, -4, 3), atol=1e-5)


def test_tripping_a_machine_takes_its_controllers_along(case):
    tripped = case.copy()
    for group in ("SynGen", "RenGen", "GridFormingGen", "StaticVarCompensator", "ConstantInjection"):
        for row in case.rows(*systems.models_of(group)):
            tripped.add("Toggle", {"model": group, "dev": row["idx"], "t": 0.02})
    system = bench.started(tripped)
    _, path = bench.simulate(system, 0.2)
    assert np.isfinite(path).all()
    assert [
        m.class_name for m in system.exist.tds.values() if m.class_name.endswith("_PSSE") and m.ue.v.any()
    ] == ["GENCLS_PSSE"]
    assert np.abs(system.Bus.a.v - system.Bus.a.v[0]).max() < 1e-3  # No power flows.


def test_a_stored_case_reloads_in_andes(case, tmp_path):
    file = str(tmp_path / "case.xlsx")
    with systems.andes_log():
        andes.io.dump(systems.build(case), "xlsx", full_path=file, overwrite=True)
        options = [f"System.freq={bench.FREQUENCY_HZ}"]
        reloaded = andes.load(file, no_output=True, default_config=True, config_option=options)
    copy = bench.started(systems.snapshot(reloaded))
    np.testing.assert_allclose(copy.dae.xy, bench.started(case).dae.xy, atol=1e-9)


def modes(*plant):
    return np.sort_complex(bench.eigenvalues(bench.started(bench.bench([list(plant)]))))


def test_unsaturated_machines_are_andes_round_rotor():
    linear = {"S10": 0, "S12": 0}
    np.testing.assert_allclose(
        modes(*bench.plant("GENROE", **linear)), modes(*bench.plant("GENROU", **linear))
    )
    salient = bench.values("GENSAL", **linear)
    expected = modes(*bench.plant("GENROU", **salient, xq1=salient["xq"], Tq10=1e-4))[1:]
    for model in ("GENSAL", "GENSAE"):
        np.testing.assert_allclose(modes((model, salient)), expected)


@pytest.mark.parametrize("model", ["GENROU", "GENROE", "GENSAL", "GENSAE", "GENTPJ1"])
@pytest.mark.parametrize(("voltage", "factor"), [(1.0, "S10"), (1.2, "S12")])
def test_open_circuit_curve_passes_through_the_saturation_points(model, voltage, factor):
    case = bench.bench([bench.plant(model)], power=0)
    case.tables["Line"][0]["b"] = 0
    for row in case.rows("PV", "Slack"):
        row["v0"] = voltage
    field = bench.value(bench.started(case), model, 1, "vf")
    assert field == pytest.approx(voltage * (1 + bench.values(model)[factor]), rel=1e-6)


def test_infinite_bus_is_a_machine_of_endless_inertia():
    case = bench.bench([bench.plant("GENROU")])
    case.tables["GENCLS_PSSE"][0].update(xs=0.2, ra=0.03)
    heavy = case.copy()
    row = heavy.tables.pop("GENCLS_PSSE")[0]
    heavy.add("GENCLS", {"xd1": row.pop("xs"), "M": 1e12, "Vn": 20.0, **row})
    found, expected = (np.sort_complex(bench.eigenvalues(bench.started(item))) for item in (case, heavy))
    np.testing.assert_allclose(found, expected[np.abs(expected) > 1e-3], rtol=1e-6)
    assert systems.build(case).SynGen.n == 1


def test_limits_without_room_pass_nothing_in_the_linear_model_either():
    case = bench.bench(
        [[*bench.plant("IEEEST", LSMAX=0, LSMIN=0), bench.plant("TGOV1", VMAX=0.5, VMIN=0.5)[-1]]],
        settle=True,
    )
    system = bench.started(case)
    for owner, output in ((system.IEEEST_PSSE, "vsout"), (system.TGOV1_PSSE, "valve")):
        ends = (bench.address(system, getattr(owner, name), 0) for name in ("omega", output))
        assert abs(bench.response(system, [(owner, 0)], *ends, [5j])[0]) < 1e-12


def test_plant_control_measures_the_branch_at_either_end():
    ends = [{"BUS1": 1, "BUS2": bench.GRID_BUS}, {"BUS1": bench.GRID_BUS, "BUS2": 2}]
    case = bench.bench([bench.plant("REPCA1", **end) for end in ends])
    for line in case.rows("Line"):
        line.update(tap=1.03, phi=0.05)
    system = bench.started(case)
    flow = (system.REPCA1_PSSE.Pbranch.v + 1j * system.REPCA1_PSSE.Qbranch.v) * bench.RATING_MVA / 100
    line = system.Line
    np.testing.assert_allclose(flow, [line.a1.e[0] + 1j * line.v1.e[0], line.a2.e[1] + 1j * line.v2.e[1]])


def test_load_compensator():
    case = bench.bench([bench.plant("IEEEVC")])
    case.add("PowerStep", {"bus": 1, "p": 0.3, "q": 0.5, "t": 0.1})
    system = bench.started(case)
    _, path = bench.simulate(system, 0.3)
    p, q, v, sensed = (
        path[:, bench.address(system, variable, 0)]
        for variable in (system.GENROU.Pe, system.GENROU.Qe, system.GENROU.v, system.SEXS.v)
    )
    compensated = np.abs(v + (0.01 + 0.06j) * (p - 1j * q) / v / 2.5)
    np.testing.assert_allclose(sensed - sensed[0], compensated - compensated[0], atol=1e-7)


def test_ggov1_load_limiter_takes_over_and_hands_back():
    case = bench.bench([bench.plant("GGOV1", Ldref=0.85, Trate=0, Kimw=0, Tfload=0.5, Kiload=2)])
    system = bench.started(case)
    governor = system.GGOV1_PSSE
    system.SynGen.set_pref(system, "GENROU_1_1", 2.5)
    bench.simulate(system, 40, step=0.5)
    assert governor.pout.v[0] / 2.5 == pytest.approx(0.85, abs=2e-3)
    system.SynGen.set_pref(system, "GENROU_1_1", 1.5)
    bench.simulate(system, 43, step=0.5)
    assert governor.pout.v[0] / 2.5 < 0.8  # A wound-up integral would still hold it at the limit.
