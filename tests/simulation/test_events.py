"""State and time events, runs that end early, and runs that only ANDES's own steps can make."""

import sys
from dataclasses import replace
from pathlib import Path

import andes
import numpy as np
import pytest
from ring import assessed, messages, ring_case
from two_plants import two_plants

from andes_inertia.grid.events import Event
from andes_inertia.grid.linearise import started
from andes_inertia.grid.monitors import add_monitors
from andes_inertia.grid.prepare import prepared
from andes_inertia.response.quantities import NADIR
from andes_inertia.simulation.collocation import by_collocation
from andes_inertia.simulation.run import FrequencyLimit, Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.study import CaseSection, Metrics

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from benchmarks.reference import andes_trace, peak_errors

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def run_of(case, event, horizon_s, window_s=0.0):
    metrics = Metrics(horizon_s=horizon_s, rocof_window_s=window_s)
    return Run(case, add_monitors(case, metrics), event, [], metrics.timing, 0.02)


def ring():
    return prepared(ring_case(), CaseSection())


class Shedding:
    """Takes load off a bus, a delay after the first machine's speed has fallen to a threshold."""

    def __init__(self, equations, case, fall_pu, delay_s, shed_pu):
        system, places = started(case), equations.places[0]
        self.places, self._balance = (
            places[system.GENCLS.omega.a[:1]],
            places[system.dae.n + system.Bus.a.a[5]],
        )
        self._threshold, self._delay_s, self._shed_pu = 1 - fall_pu, delay_s, shed_pu
        self.due_s, self.times = np.inf, []

    def margins(self, readings, times):
        return np.array([readings[0] - self._threshold, self.due_s - times])

    def act(self, is_due, readings, time, equations):
        self.times.append(time)
        self._threshold, self.due_s = -np.inf, time + self._delay_s if is_due[0] else np.inf
        equations.load[self._balance] -= self._shed_pu * is_due[1]


@pytest.mark.parametrize("delay_s", [0.0, 0.15])
def test_a_relay_acts_at_its_crossing_and_after_its_delay_as_a_timed_step_does_in_andes(delay_s):
    run, relays = run_of(ring(), Event("step", 6, 0.5), 1.2), []
    trace = by_collocation(
        run, lambda own: relays.append(Shedding(own, run.case, 2e-3, delay_s, 0.4)) or relays
    )
    crossing_s, acting_s = relays[0].times
    assert by_collocation(run).sampled("overshoot", np.array([crossing_s]))[0, 0] == pytest.approx(
        -100, rel=1e-4
    )
    assert acting_s - crossing_s == pytest.approx(delay_s, abs=1e-8)
    timed = run.case.copy()
    timed.add("PowerStep", {"bus": 6, "p": -0.4, "t": acting_s + 1e-3})
    reference = andes_trace(replace(run, case=timed))
    difference = trace.sampled("overshoot", reference.times) - reference.frequency_mhz
    assert np.abs(difference).max() < 2e-3 * np.abs(reference.frequency_mhz).max()
    assert trace.highest("rocof") == pytest.approx(np.abs(reference.rocof_mhz_s).max(axis=1), rel=2e-3)
    assert trace.highest(NADIR)[0] < 0.95 * by_collocation(run).highest(NADIR)[0]


@pytest.mark.parametrize("q_pu", [0.0, 0.5])
def test_a_switched_shunt_stays_on_the_fast_path_and_steps_as_in_andes(q_pu):
    case = ring()
    shunt = {"bus": 6, "gs": "[0]", "bs": "[0.1]", "ns": "[2]", "vref": started(case).Bus.v.v[5], "dv": 0.01}
    fixed = simulate(run_of(case.copy(), Event("step", 6, 0.1, q_pu), 0.6))
    case.add("ShuntSw", shunt | {"dt": 0.1})
    run = run_of(case, Event("step", 6, 0.1, q_pu), 0.6)
    trace = simulate(run)
    # ANDES's first pause begins 1 ms before its disturbance, and its rule smears a switch over the last step.
    later = case.copy()
    later.tables["ShuntSw"][0]["dt"] += 7e-4
    assert (
        trace.why_slow is None
        and max(peak_errors(trace, andes_trace(replace(run, case=later))).values()) < 2e-3
    )
    jumps_s = trace.times[trace.pieces[1:, 0]][trace.pieces[1:, 0] > trace.pieces[:-1, 1]]
    assert jumps_s == pytest.approx([0.1, 0.2] if q_pu else [], abs=1e-6)
    assert (trace.frequency_mhz[:, -1] == pytest.approx(fixed.frequency_mhz[:, -1], rel=1e-3)) == (not q_pu)


@pytest.mark.parametrize("quantity", ["rocof", NADIR])
def test_a_run_is_cut_short_once_a_peak_beyond_its_ceiling_has_passed(quantity):
    run = run_of(ring(), Event("step", 6, 0.5), 60, 0.5)
    whole = simulate(run)
    peak = whole.highest(quantity).max()
    cut, kept = (
        simulate(replace(run, ceilings=[FrequencyLimit(quantity, share * peak)])) for share in (0.9, 1.01)
    )
    assert cut.cut_short_by == quantity and cut.times[-1] < 20 and cut.failure is None
    assert cut.highest(quantity).max() == pytest.approx(peak, rel=1e-9)
    assert kept.cut_short_by is None and np.array_equal(kept.frequency_mhz, whole.frequency_mhz)


def test_the_nose_of_the_network_is_found_without_andess_steps():
    """Two EMFs of the two plants behind reactances: constant power has a solution only up to a limit."""
    case = two_plants()

    def first_instant(p_pu):
        return simulate(run_of(case, Event("step", 4, p_pu), 0.01))

    low, high = 0.1, 30.0
    while high > 1.01 * low:
        trace = first_instant(middle := (low * high) ** 0.5)
        assert trace.why_slow is None and trace.collapsed == (trace.failure is not None)
        low, high = (low, middle) if trace.collapsed else (middle, high)
    for share, fails in ((0.9, False), (1.1, True)):
        assert bool(andes_trace(run_of(case, Event("step", 4, share * low), 0.01)).failure) == fails


def test_a_model_that_cannot_be_traced_still_runs_and_a_finding_says_why_it_is_slow():
    system = andes.load(andes.get_case("ieee39/ieee39_full.xlsx"), no_output=True, default_config=True)
    system.IEEEST.set("MODE", system.IEEEST.idx.v[0], 6)  # Its input is then a difference of past voltages.
    system.Placement.config.workers = 1
    study = {"disturbances": [{"bus": 4, "mw": 2}], "metrics": {"horizon_s": 0.5}, "what_ifs": False}
    result = system.Placement.assess(study=study)
    assert result.validation.disturbances[0].failure is None
    told = messages(result, "info")
    assert "1 of 1 runs were made with ANDES's own steps" in told and "depend on IEEEST.dv" in told
    assert "own steps" not in messages(assessed(validate=True, metrics__horizon_s=1), "info")
