"""The delay margin in results, in limits, and in ANDES's simulation."""

import numpy as np
import pytest
from australian import THREE_DEVICES, low_inertia_job
from ring import assessed, messages, placed, ring_case

from andes_inertia.devices import GridFollowing
from andes_inertia.grid.linearise import started
from andes_inertia.grid.prepare import prepared
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.margin import delay_margin
from andes_inertia.response.peaks import Timing
from andes_inertia.study import CaseSection

DEVICE = {"bus": 6, "inertia_s": 20, "damping_pu": 60}
PAPERS_ANSWER = [(504, 381.7, 381.7), (412, 0, 77.8), (411, 0, 15.5)]


@pytest.mark.parametrize(
    ("devices", "margins_ms"),
    [(PAPERS_ANSWER, (0, 1.14, 2.98)), ([tuple(each.values()) for each in THREE_DEVICES], (0, 1.63, 4.38))],
)
def test_the_margins_of_an_independent_implementation(devices, margins_ms):
    for lag_s, expected in zip((0.0, 0.02, 0.05), margins_ms, strict=True):
        sites = [GridFollowing(bus, 0.05, 0.02, lag_s) for bus, _, _ in devices]
        engine, gains = (
            DenseEngine(low_inertia_job().scenarios[0].grid_models[0], Timing(), sites),
            np.array(devices)[:, 1:],
        )
        margin = delay_margin(engine, sites, gains, engine.respond(sites, gains).eigenvalues)
        assert 1000 * margin.delay_s == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("share", "grows"), [(0.9, False), (1.1, True)])
def test_andes_settles_under_the_margin_and_grows_over_it(share, grows):
    margin_s = assessed([DEVICE], devices__converter={"lag_s": 0.02}).after.delay_margin_s
    case = prepared(ring_case(), CaseSection())
    case.add("SynInertia", {"bus": 6, "M": 20, "K": 60, "Tc": 0.02, "Td": share * margin_s})
    case.add("PowerStep", {"bus": 6, "p": 1e-2, "t": 0.01})
    case.config["TDS"] = {"tf": 1.0, "tol": 1e-8, "tstep": 1e-3, "no_tqdm": 1}
    system = started(case)
    assert system.TDS.run()
    ripple = np.abs(np.diff(system.dae.ts.y[:, system.SynInertia.P.a[0]], 2))
    assert (ripple[-200:].max() > ripple[300:500].max()) == grows


def test_a_small_margin_is_a_warning_and_no_device_has_none():
    ideal, lagging = assessed([DEVICE]), assessed([DEVICE], devices__converter={"lag_s": 0.005})
    assert ideal.after.delay_margin_s == 0 and "no delay margin" in messages(ideal, "warning")
    assert 0 < lagging.after.delay_margin_s < 0.02 and "delay margin is only" in messages(lagging, "warning")
    forming = assessed([{**DEVICE, "kind": "grid_forming"}])
    assert ideal.before.delay_margin_s is None and forming.after.delay_margin_s is None
    assert "delay" not in messages(forming, "warning")


@pytest.mark.parametrize("delay_s", [0.001, 0.05, 1.0])
def test_any_delay_is_unstable_where_there_is_no_margin(delay_s):
    result = assessed([DEVICE], devices__converter={"delay_s": delay_s})
    assert not result.after.stable and not result.ok and "unstable" in messages(result, "error")


@pytest.mark.parametrize("method", ["dense", "reduced"])
def test_the_limit_on_the_margin_binds(method):
    options = {"devices__converter": {"lag_s": 0.02}, "devices__budget_s": 100, "optimiser__method": method}
    options |= {"metrics__rocof_window_s": 0.5}
    free, held = placed(**options), placed(limits__delay_margin_s=0.03, **options)
    assert free.after.delay_margin_s < 0.03 <= held.after.delay_margin_s < 0.031
    assert held.ok and held.limits[-1].name == "delay_margin_s" and held.limits[-1].binding
    evaluated = assessed(free.devices, limits__delay_margin_s=0.03, **options)
    assert not evaluated.ok and "limits.delay_margin_s = 0.03 is not met" in messages(evaluated, "error")


def test_a_grid_forming_device_has_no_damping_beyond_its_rating():
    result = placed(devices__kind="grid_forming", objective__overshoot=1)
    assert all(device.damping_pu <= device.inertia_s / 8 / 0.01 * (1 + 1e-9) for device in result.devices)
    unrated = assessed([{"bus": 6, "inertia_s": 0, "damping_pu": 60, "kind": "grid_forming"}])
    assert unrated.after == unrated.before and "have no inertia_s" in messages(unrated, "warning")
