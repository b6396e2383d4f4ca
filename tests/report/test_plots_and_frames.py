"""Plots and frames hold the result's own numbers; the layout is sound on any graph."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from andes_inertia import Result, records
from andes_inertia.report import drawing
from andes_inertia.report.drawing import layout

PLOTS = [name for name in dir(Result) if name.startswith("plot_")]


def lines(axes):
    return {line.get_label(): np.array(line.get_ydata()) for line in axes.lines}


def test_responses_are_drawn_with_their_limits(placed, validated):
    frequency, rocof = (lines(axes) for axes in placed.plot_responses().axes)
    assert (frequency["Limit"][0], rocof["Limit"][0]) == (-300, -400)
    assert np.abs(rocof["Linear"]).max() == pytest.approx(placed.after.rocof_max_mhz_s, rel=1e-2)
    assert "Nonlinear" not in rocof

    run = validated.validation.disturbances[0]
    frequency = lines(validated.plot_responses(run.name).axes[0])
    assert np.abs(frequency["Nonlinear"]).max() == pytest.approx(run.nonlinear.overshoot_max_mhz, rel=1e-2)
    assert validated.plot_responses().axes[0].get_title("left").startswith("trip at bus 2")


def test_modes_prices_and_power_show_the_figures(placed):
    modes = placed.plot_modes().axes[0]
    assert lines(modes)["Limit"][0] == 3
    assert modes.collections[1].get_offsets()[:, 1].min() == placed.after.damping_min_percent
    inertia = placed.plot_prices().axes[0].containers[0].datavalues
    assert sorted(inertia) == sorted(price.inertia for price in placed.prices.buses)
    peaks = placed.plot_power().axes[1].containers[1].datavalues
    assert max(peaks) == max(device.peak_power_mw for device in placed.devices)


def test_every_plot_copes_with_no_devices_and_needs_no_pyplot(unstable, read_back):
    result = read_back(unstable)
    for name in PLOTS:
        figure = getattr(result, name)()
        assert isinstance(figure, Figure) and figure.canvas.manager is None
    assert result.plot_modes()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["$x^$", r"\$a$ $\bad{$", "a\x00b\nc", "<&>"])
def test_a_name_is_drawn_letter_for_letter(name):
    image = drawing.svg(lambda axes: drawing.heading(axes, name), (2, 1)).decode()
    shown = re.sub("[\x00\n]", " ", name).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    assert f">{shown}</text>" in image


def test_frames_hold_the_results_numbers(validated, scheduled, unstable):
    frames = validated.to_frames()
    assert list(frames["devices"].inertia_s) == [20, 15, 5]
    assert (
        frames["figures"].nonlinear["rocof_max_mhz_s"]
        == frames["disturbances"].nonlinear_rocof_max_mhz_s.max()
    )
    assert (
        frames["modes"].query("when == 'after'").damping_percent.min() == validated.after.damping_min_percent
    )
    power = frames["responses"].query("signal == 'power_mw' and name == '7' and model == 'linear'")
    assert power.value.abs().max() == pytest.approx(validated.devices[0].peak_power_mw, rel=1e-2)

    assert list(scheduled.to_frame().damping_pu) == [30, 40]
    assert scheduled.to_frame("scenarios").after_rocof_max_mhz_s.max() == scheduled.after.rocof_max_mhz_s
    assert unstable.to_frame().empty
    assert all(list(frame) == list(frames[name]) for name, frame in unstable.to_frames().items())


def network(size, branches, coordinates=None):
    places = coordinates or [(None, None)] * size
    buses = [records.Node(bus=bus, name="", kv=1, x=x, y=y) for bus, (x, y) in enumerate(places)]
    return records.Network(name="", frequency_hz=50, base_mva=100, buses=buses, branches=branches)


@pytest.mark.parametrize("side", [6, 25])
def test_a_lattice_is_laid_out_as_one(side):
    across = [(k, k + 1) for k in range(side**2) if (k + 1) % side]
    branches = across + [(k, k + side) for k in range(side**2 - side)]
    points = np.array(list(layout.positions(network(side**2, branches)).values()))
    true = np.array([complex(*divmod(k, side)) for k in range(side**2)])
    drawn, expected = (np.abs(each[:, None] - each).ravel() for each in (points, true))
    assert np.corrcoef(drawn, expected)[0, 1] > 0.98


@pytest.mark.parametrize("seed", range(12))
def test_any_graph_gets_distinct_places_and_always_the_same(seed):
    random = np.random.default_rng(seed)
    size = [1, 2, 3, 4, 9, 40][seed % 6]
    graph = network(size, random.integers(size, size=(size * (seed // 6), 2)).tolist())
    points = np.array(list(layout.positions(graph).values()))
    assert (np.abs(points[:, None] - points) + np.eye(size)).min() > 0.05
    assert layout.positions(graph) == dict(enumerate(points))


def test_coordinates_are_kept_and_missing_ones_filled_in():
    graph = network(4, [(0, 1), (1, 2), (2, 3)], [(10, 50), (0, 0), (12, 52), (None, None)])
    assert layout.positions(graph) == {0: 10 + 50j, 1: 11 + 51j, 2: 12 + 52j, 3: 12 + 52j}
