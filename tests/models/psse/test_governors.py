"""Governors' deadbands, rates, limits and gate curves, in simulation."""

import numpy as np
import pytest
from models.psse import bench

from andes_inertia.readers.dynamics import apply_swing, read_dyr


@pytest.mark.parametrize(
    ("model", "changes", "step", "band", "gain"),
    [
        ("WSIEG1", {"DB1": 6e-4, "T5": 0.5}, 0.01, -6e-4, 18),
        ("HYGOVD", {"DBH": 5e-4, "DBL": -8e-4, "Trate": 0, "Dturb": 0, "Tw": 0.2, "Tr": 1}, 0.01, -8e-4, 23),
        ("HYGOVD", {"DBH": 5e-4, "DBL": -8e-4, "Trate": 0, "Dturb": 0, "Tw": 0.2, "Tr": 1}, -0.01, 5e-4, 23),
        ("TGOV1D", {"DBH": 5e-4, "DBL": -8e-4, "Dt": 0}, 0.01, -8e-4, 20 * 230 / 250),
    ],
)
def test_frequency_settles_one_deadband_beyond_the_droop(model, changes, step, band, gain):
    system = bench.started(bench.island(model, step, **changes))
    bench.simulate(system, 120, step=0.8)
    assert system.GENCLS.omega.v[0] - 1 == pytest.approx(band - step / gain, rel=2e-3)


@pytest.mark.parametrize(
    ("model", "changes", "most"),
    [
        ("PIDGOV", {"Gmax": 0.66, "Dturb": 0}, 0.5 + 0.21 * 0.38 / 0.35),
        ("WPIDHY", {"Gmax": 0.66, "D": 0}, 0.5 + 0.21 * 0.38 / 0.35),
        ("WPIDHY", {"Pmax": 0.72, "D": 0}, 0.72),
        ("HYGOVD", {"GMAX": 0.77, "Dturb": 0}, 1.15 * (0.77 - 0.08) * 230 / 250),
    ],
)
def test_a_water_turbine_opens_at_its_rate_and_up_to_its_limit(model, changes, most):
    rate = "VELM" if model == "HYGOVD" else "Velmax"
    system = bench.started(bench.island(model, 0.06, **changes, **{rate: 0.01}))
    times, path = bench.simulate(system, 12, step=0.1)
    owner, _ = bench.device(system, model, 1)
    gate = path[:, bench.address(system, owner.order if model == "HYGOVD" else owner.gate, 0)]
    assert (np.diff(gate) / np.diff(times)).max() == pytest.approx(0.01, rel=1e-4)
    assert path[:, bench.address(system, owner.pout, 0)].max() / 2.5 == pytest.approx(most, abs=1e-5)


def test_a_diesel_engine_at_its_limit_gives_constant_torque_in_the_power_form():
    case = bench.island("DEGOV1", 0.06, TMAX=0.72)
    apply_swing(case, "power")
    system = bench.started(case)
    times, path = bench.simulate(system, 3, step=0.05)
    speed, power = (path[:, bench.address(system, x, 0)] for x in (system.GENCLS.omega, system.GENCLS.tm))
    assert (power / speed).max() / 2.5 == pytest.approx(0.72, abs=1e-6)
    np.testing.assert_allclose((np.diff(speed) / np.diff(times))[-10:], (0.72 - 0.76) / 8, rtol=1e-5)


def test_the_user_model_forms_with_a_deadband_are_their_library_models(tmp_path):
    names = {f"{name}DU": f"{name}D" for name in ("TGOV1", "GAST", "IEESGO", "GGOV1")}
    texts = {user: bench.SAMPLES[name] for user, name in names.items()}
    names["IEEEG1SDU"], texts["IEEEG1SDU"] = "IEEEG1D", bench.SAMPLES["IEEEG1D"].removeprefix("0 0 ")
    lines = [f"1 'USRMDL' 1 '{user}' 5 0 0 0 0 0 {text} /" for user, text in texts.items()]
    (tmp_path / "c.dyr").write_text("\n".join(lines))
    records = read_dyr(tmp_path / "c.dyr", bench.network(1))
    found = {record.model: list(map(float, record.values)) for record in records}
    assert found == {name: list(bench.values(name).values()) for name in names.values()}
