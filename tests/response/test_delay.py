"""The delay and its margin, against the exact exponential and the modes of a loop with more delay."""

import numpy as np
import pytest
from swing_networks import swing_grid_model

from andes_inertia.devices import GridFollowing, GridForming, HvdcLink
from andes_inertia.response import modes
from andes_inertia.response.delay import EXACT_RADIANS, delay
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.large.engine import ReducedEngine
from andes_inertia.response.margin import delay_margin
from andes_inertia.response.peaks import Timing

pytestmark = pytest.mark.quick


def margin_of(engine, sites, gains):
    return delay_margin(engine, sites, gains, engine.respond(sites, gains).eigenvalues)


def test_the_approximant_is_the_exponential_up_to_half_a_turn():
    for radians in np.linspace(0, EXACT_RADIANS, 12):
        assert abs(delay(0.03).transfer(1j * radians / 0.03)[0, 0] - np.exp(-1j * radians)) < 5e-3


@pytest.mark.parametrize("seed", range(5))
def test_the_margin_is_where_a_mode_crosses_the_axis(seed):
    random, grid_model = np.random.default_rng(seed), swing_grid_model(seed)
    own_s = 0.002 * (seed % 2)
    sites = [
        GridFollowing(3, 0.05, 0.02, 0.02, own_s),
        HvdcLink(4, 0.05, 0.02, 0.02, delay_s=own_s, from_bus=1),
        GridForming(2, 8.0, 0.15, 0.7),
    ]
    gains, engine = random.uniform(15, 40, (3, 2)), DenseEngine(grid_model, Timing(8.0), sites)
    margin = margin_of(engine, sites, gains)
    assert 0 < margin.delay_s < 1

    def growth(share):
        later = [site.with_delay((site.control_delay_s or 0) + share * margin.delay_s) for site in sites]
        return modes.growth_rate(engine.respond(later, gains).eigenvalues)

    assert not any(growth(share) for share in (0.25, 0.5, 0.99)) and growth(1.01)
    sparse = margin_of(ReducedEngine(grid_model, Timing(8.0)), sites, gains)
    assert sparse.delay_s == pytest.approx(margin.delay_s, rel=1e-4)


def test_a_prompt_device_with_a_loop_gain_above_one_bears_no_delay():
    site = GridFollowing(3, 0.05, 0.02)
    engine = DenseEngine(swing_grid_model(0), Timing(8.0), [site])
    per_second = margin_of(engine, [site], np.array([[1.0, 0.0]])).instant_gain
    below, above = (np.array([[share / per_second, 0.0]]) for share in (0.9, 1.1))
    assert margin_of(engine, [site], below).delay_s > 0
    assert margin_of(engine, [site], above).delay_s == 0 and not margin_of(engine, [site], above).is_overrun
    assert margin_of(engine, [site.with_delay(0.01)], above).is_overrun


def test_grid_forming_devices_have_no_delay_to_bear():
    site = GridForming(3, 8.0, 0.15, 0.7)
    engine = DenseEngine(swing_grid_model(0), Timing(8.0), [site])
    assert margin_of(engine, [site], np.array([[50.0, 50.0]])).delay_s == np.inf
