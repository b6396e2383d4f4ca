"""Switched assumptions and next best sites, against ``assess`` with the change made by hand."""

import pytest
import ring
from ring import messages, ring_case

from andes_inertia.analysis import assumptions
from andes_inertia.errors import NumericalError

DEVICES = [{"bus": 6, "inertia_s": 20, "damping_pu": 30}]
EVENTS = [{"bus": 6, "mw": 50}, {"trip": 3}]
PEAKS = ("rocof_max_mhz_s", "overshoot_max_mhz", "nadir_mhz")


def assessed(*given, **keys):
    return ring.assessed(*given, what_ifs=True, **keys)


def by_name(records):
    return {each.name: each for each in records}


def with_constant_power():
    case = ring_case()
    case.config["PQ"] = {"p2p": 1, "q2q": 1, "p2z": 0, "q2z": 0}
    return case


@pytest.mark.parametrize(("is_on", "method"), [(True, "dense"), (False, "reduced")])
def test_each_switch_gives_the_figures_of_a_study_that_makes_it(is_on, method):
    study = {"disturbances": EVENTS, "case__motor_loads": is_on, "case__governor": is_on}
    case, other = (ring_case(), with_constant_power())[:: 1 if is_on else -1]
    result = assessed(DEVICES, case, validate=True, optimiser__method=method, **study)
    by_hand = {
        "motor_loads": assessed(DEVICES, case, **study | {"case__motor_loads": not is_on}),
        "governors": assessed(DEVICES, case, **study | {"case__governor": not is_on}),
        "load_model": assessed(DEVICES, other, **study),
    }
    assert result.timing.assumptions_s > 0
    for name, expected in by_hand.items():
        evaluated = by_name(result.assumptions)[name]
        shifts, ranking = by_name(evaluated.shifts), by_name(expected.screening.ranking)
        assert evaluated.modes_checked == (method == "dense")
        for key in PEAKS:
            worst = max(ranking[each][key] for each in evaluated.disturbances)
            assert shifts[key].switched == pytest.approx(worst, rel=1e-6 if is_on else 1e-3)
        assert max(abs(shifts[key].change_percent) for key in PEAKS) > 0.5


@pytest.mark.parametrize(
    ("model", "row", "is_power"),
    [
        ("IEEL", {"a1": 1.0, "a3": 0.0}, False),
        ("PolynomialLoad", {"a2": 1.0, "a3": 0.0}, True),
        ("ZIP", {"kpp": 70, "kpi": 30, "kpz": 0, "kqp": 0, "kqi": 0, "kqz": 100}, False),
    ],
)
def test_loads_with_a_model_of_their_own_are_switched_too(model, row, is_power):
    case, study = ring_case(), {"disturbances": EVENTS, "case__motor_loads": False}
    for load in case.rows("PQ"):
        case.add(model, {"pq": load["idx"], **({} if model == "ZIP" else {"bus": load["bus"]}), **row})
    evaluated = by_name(assessed(DEVICES, case, validate=True, **study).assumptions)["load_model"]
    ranking = by_name(
        assessed(DEVICES, with_constant_power() if is_power else None, **study).screening.ranking
    )
    expected = max(ranking[each].overshoot_max_mhz for each in evaluated.disturbances)
    assert by_name(evaluated.shifts)["overshoot_max_mhz"].switched == pytest.approx(expected, rel=1e-6)


def test_the_motors_switch_names_its_load_relief_and_takes_the_users():
    def switched(**motors):
        result = assessed(DEVICES, validate=True, case__motor_loads={"share": 0, **motors})
        return by_name(result.assumptions)["motor_loads"]

    own, by_hand = switched(damping_pu=1), assessed(DEVICES, case__motor_loads={"damping_pu": 1})
    assert own.change.startswith("with motors and load relief of 1 %/%") and "2.5 %/%" in switched().change
    assert by_name(own.shifts)["overshoot_max_mhz"].switched == pytest.approx(by_hand.after.overshoot_max_mhz)


def test_a_requirement_that_rests_on_the_added_governors_is_a_warning():
    limit = 1.1 * assessed(DEVICES).after.nadir_mhz
    result = assessed(DEVICES, validate=True, requirements=[{"nadir_mhz": limit, "rocof_mhz_s": 5000}])
    shifts = by_name(by_name(result.assumptions)["governors"].shifts)
    by_hand = assessed(DEVICES, case__governor=False).after.nadir_mhz
    assert result.ok and by_hand > limit
    assert shifts["requirements[1].nadir_mhz"].expected == pytest.approx(by_hand, rel=0.02)
    assert [name for name, shift in shifts.items() if shift.breaks] == ["requirements[1].nadir_mhz"]
    assert "added governors, these devices would miss requirements[1].nadir" in messages(result, "warning")
    assert "BREAKS 1 requirement" in str(result)
    assert result.to_frame("assumptions").query("assumption == 'governors'").breaks.sum() == 1


def test_a_switch_may_change_nothing_or_be_unstable():
    case = ring_case(damping=-0.2)
    for machine in list(case.rows("GENCLS")):
        case.add("TGOV1", {"syn": machine["idx"], "R": 0.05, "T1": 0.5, "T2": 2.1, "T3": 7.0, "VMIN": -9.0})
    assert not assessed(case=case, case__motor_loads=False).after.stable
    result = assessed(case=case, validate=True)
    evaluated = by_name(result.assumptions)
    assert (evaluated["motor_loads"].outcome, evaluated["motor_loads"].shifts) == ("unstable", [])
    assert evaluated["governors"].outcome == "no_effect" and "no change, since every machine" in str(result)
    assert "without motors and their load relief of 2.5 %/%, the linear model" in messages(result, "warning")
    assert "UNSTABLE; the grid is unstable without the devices too" in " ".join(str(result).split())


def test_devices_that_only_the_motor_loads_keep_stable_get_the_blame():
    devices, lag = [{"bus": 6, "inertia_s": 200, "damping_pu": 30}], {"lag_s": 0.02}
    margins = [
        assessed(devices, devices__converter=lag, case__motor_loads=is_on).after.delay_margin_s
        for is_on in (False, True)
    ]
    assert margins[0] < margins[1]
    result = assessed(devices, validate=True, devices__converter=lag | {"delay_s": sum(margins) / 2})
    evaluated = by_name(result.assumptions)["motor_loads"]
    assert (evaluated.outcome, evaluated.reason) == ("unstable", None)


def test_built_units_that_only_the_motor_loads_keep_stable_are_part_of_the_grid():
    unit = {"name": "old", "kind": "grid_following", "unit_mva": 1000, "h_s": 10, "droop": 0.3, "lag_s": 0.02}
    unit |= {"unit_cost": 1, "built": {6: 1}}
    margins = [
        assessed(technologies=[unit], case__motor_loads=is_on).after.delay_margin_s for is_on in (False, True)
    ]
    result = assessed(validate=True, technologies=[unit | {"delay_s": sum(margins) / 2}])
    evaluated = by_name(result.assumptions)["motor_loads"]
    assert evaluated.outcome == "unstable" and "without the devices too" in evaluated.reason


def test_a_switch_that_fails_does_not_end_the_run_and_none_is_made_without_validation(monkeypatch):
    def refuse(case):
        raise NumericalError("no start")

    monkeypatch.setattr(assumptions, "resting", refuse)
    result = assessed(DEVICES, validate=True)
    assert result.ok and {(each.outcome, each.reason) for each in result.assumptions} == {
        ("failed", "no start")
    }
    assert assessed(DEVICES).assumptions == []


def test_a_move_is_evaluated_as_assess_evaluates_it(planned, planning_study):
    result, required = planned, planning_study["requirements"][0]
    study = {**planning_study, "requirements": [{"rocof_mhz_s": required["rocof_mhz_s"]}]}
    (device,), site = result.devices, result.next_sites[0]
    prices = {
        each.bus: each.inertia * device.inertia_s + each.damping * device.damping_pu
        for each in result.prices.buses
    }
    assert site.to_bus == max(prices.keys() - {device.bus}, key=prices.get)
    assert site.capacity_ratio == pytest.approx(prices[device.bus] / prices[site.to_bus])
    assert site.units >= device.units * site.capacity_ratio and site.cost == 3 * site.units + 2

    moved = assessed([{"bus": site.to_bus, "technology": "battery", "units": site.trial.units}], **study)
    assert (site.trial.holds, site.trial.cost) == (moved.ok, moved.cost)
    check = by_name(moved.limits)["requirements[1].rocof_mhz_s"]
    excess = 100 * max(check.linear / check.limit - 1, 0)
    assert (site.trial.missed_percent or 0) == pytest.approx(excess, abs=1)  # The runs correct the limit.
    assert result.to_frame("next_sites").trial_cost[0] == moved.cost
