"""The fault level, against a plain inversion, finite differences, ANDES's own bases and pandapower."""

import pickle

import numpy as np
import pandapower
import pandapower.shortcircuit
import pytest
from meshes import levels_by_inversion, mesh

from andes_inertia.grid.events import Event
from andes_inertia.grid.fault_network import FaultNetwork
from andes_inertia.grid.resting import resting

BUSES = list(range(1, 11))


def events_of(case, random):
    """Every trip and opening, the loss of all machines, and some of several at once."""
    lines = [("Line", row["idx"]) for row in case.rows("Line")]
    several = [tuple(lines[k] for k in random.choice(len(lines), 4, False)) for _ in range(6)]
    trips = [Event("trip", 1, tripped=each) for each in [(1,), (2,), (3,), (1, 2, 3)]]
    openings = [Event("opening", 1, opened=(each,)) for each in lines]
    return [None, *trips, *openings, *(Event("both", 1, tripped=(2,), opened=each) for each in several)]


@pytest.mark.parametrize("seed", range(6))
def test_low_rank_changes_give_what_a_new_inversion_does(seed):
    case, random = mesh(seed), np.random.default_rng(seed)
    if seed % 2:  # A grid of converters alone has no source to begin with.
        case.tables["GENCLS"] = []
        case.tables["PV"] += case.tables.pop("Slack")
    network, events = FaultNetwork(case), events_of(case, random)
    for shunts in ({}, {int(bus): -2j * random.uniform() for bus in random.choice(BUSES, 3, False)}):
        expected = np.array([levels_by_inversion(case, shunts, each) for each in events])
        assert network.levels_pu(shunts, events, BUSES) == pytest.approx(expected, abs=1e-7, rel=1e-7)
        network = pickle.loads(pickle.dumps(network))
    assert (expected < 1e-7).any() and (expected > 1).any()


@pytest.mark.parametrize("seed", range(3))
def test_the_slopes_are_those_of_finite_differences(seed):
    case, random = mesh(seed), np.random.default_rng(seed)
    network, shunts, step = FaultNetwork(case), {5: -1j, 9: -0.5j}, 1e-5
    for event in events_of(case, random):
        bus = int(random.choice(BUSES))
        here = levels_by_inversion(case, shunts, event)[bus - 1]
        more = (shunts | {each: shunts.get(each, 0) - 2j * step} for each in BUSES)
        expected = [(levels_by_inversion(case, each, event)[bus - 1] - here) / step for each in more]
        slopes = network.slopes(shunts, event, bus, BUSES, np.full(len(BUSES), -2j))
        assert slopes == pytest.approx(expected, abs=1e-3)


def test_impedances_are_on_the_base_that_andes_gives_them():
    case = mesh(0)
    case.tables["Line"][0].update(Sn=250.0, Vn1=120.0, Vn2=120.0)
    case.tables["GENCLS"][1].update(Vn=100.0)
    system, plain = resting(case.frozen()).system, case.copy()
    plain.tables["Line"][0].update(r=system.Line.r.v[0], x=system.Line.x.v[0])
    plain.tables["GENCLS"][1].update(Sn=100.0, xd1=system.GENCLS.xd1.v[1])
    assert FaultNetwork(case).levels_pu({}, [None], BUSES)[0] == pytest.approx(levels_by_inversion(plain, {}))


def test_a_round_rotor_counts_by_its_subtransient_impedance_and_a_bare_slack_is_infinite():
    case = mesh(0)
    machine = case.tables.pop("GENCLS")[1]
    case.add("GENROU", machine | {"Sn": 200.0, "xd2": 0.2, "ra": 0.01})
    assert FaultNetwork(case).levels_pu({}, [None], [1])[0, 0] > 1e5
    level = FaultNetwork(case).levels_pu({}, [Event("trip", 1, tripped=(1,))], [2])
    assert level[0, 0] == pytest.approx(2 / abs(0.01 + 0.2j))


def test_the_level_is_that_of_pandapower_but_for_its_voltage_factor():
    """With a power factor of 1, IEC 60909 multiplies a generator's impedance by that factor too."""
    case, net, factor = mesh(1), pandapower.create_empty_network(), 1.1
    for bus in BUSES:
        pandapower.create_bus(net, 110.0, index=bus)
    for row in case.rows("Line"):
        ohms = (110.0**2 / 100 * row[name] for name in "rx")
        pandapower.create_line_from_parameters(net, row["bus1"], row["bus2"], 1.0, *ohms, 10.0, 1.0)
    for row in case.rows("GENCLS"):
        machine = {"sn_mva": row["Sn"], "xdss_pu": row["xd1"] / factor, "rdss_ohm": 0.0, "cos_phi": 1.0}
        pandapower.create_gen(net, row["bus"], 60.0, vn_kv=110.0, slack=row["bus"] == 1, **machine)
    pandapower.shortcircuit.calc_sc(net, case="max")
    levels = 100 * FaultNetwork(case).levels_pu({}, [None], BUSES)[0]
    assert levels == pytest.approx(net.res_bus_sc.skss_mw.to_numpy() / factor, rel=1e-6)
