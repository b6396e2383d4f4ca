"""pandapower nets, against pandapower's own power flow."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as nets
import pytest
from andes_inertia.readers.pandapower_export import add_storage
from pandapower.control import DiscreteTapControl
from readers.small_cases import messages, modes, outputs_mva, voltages

from andes_inertia import systems
from andes_inertia.errors import InputError
from andes_inertia.readers import load, read_case
from andes_inertia.readers.assembly.network import is_converter

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def their_voltages(net, **options):
    pp.runpp(net, numba=False, **options)
    return (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).dropna().to_dict()


def assert_same_voltages(system, net, **options):
    ours, theirs = voltages(system), their_voltages(net, **options)
    assert {bus: ours[bus] for bus in theirs} == pytest.approx(theirs, abs=1e-5)


@pytest.fixture(scope="module")
def odd_net():
    """Sparse bus numbers, and the elements and states that the standard networks lack."""
    net = pp.create_empty_network(f_hz=50, sn_mva=40)
    for index in (7, 12, 13, 30, 31, 44, 50, 60):
        pp.create_bus(net, 110, index=index, name=f"bus {index}", in_service=index != 50, geodata=(index, 2))
    pp.create_bus(net, 20, index=70)
    pp.create_ext_grid(net, 7, vm_pu=1.02, va_degree=10)
    for first, second in ((7, 12), (13, 30), (7, 30), (30, 31), (7, 31), (31, 44), (30, 50)):
        pp.create_line(net, first, second, 30, "243-AL1/39-ST1A 110.0")
    net.line.loc[4, "in_service"] = False
    pp.create_switch(net, 12, 13, "b")
    pp.create_switch(net, 12, 31, "b", z_ohm=5)
    pp.create_switch(net, 44, 5, "l", closed=False)
    pp.create_transformer(net, 31, 70, "25 MVA 110/20 kV", tap_pos=2)
    pp.create_impedance(net, 7, 13, 0.01, 0.1, 40, bf_pu=0.02, bt_pu=0.07)
    pp.create_gen(net, 12, 30, 1.01, sn_mva=60, name="first")
    pp.create_gen(net, 13, 10, 1.01, sn_mva=25, min_q_mvar=-1, max_q_mvar=1)
    pp.create_gen(net, 30, 10, 1.03, sn_mva=25, min_q_mvar=-2, max_q_mvar=2)
    pp.create_gen(net, 31, 10, in_service=False)
    pp.create_load(net, 30, 50, 10, scaling=1.2)
    pp.create_load(net, 70, 15, 4, const_z_p_percent=40, const_i_q_percent=30)
    pp.create_load(net, 60, 5)
    pp.create_sgen(net, 31, 20, -3, sn_mva=22, name="wind")
    pp.create_storage(net, 30, 2, 10)
    pp.create_shunt(net, 31, -5)
    pp.create_motor(net, 30, 1, 0.9)
    return net


@pytest.mark.parametrize(
    "name",
    [
        "case39",
        "case118",
        "iceland",
        "GBreducednetwork",
        "case1354pegase",
        "create_cigre_network_hv",
        "example_multivoltage",
    ],
)
def test_standard_networks(name):
    net = getattr(nets, name)()
    dynamic = name in ("case39", "case118", "iceland")
    system = load(net, typical_dynamics=dynamic)
    assert_same_voltages(system, net)
    assert system.config.freq == net.f_hz
    if dynamic:
        found = modes(system)
        assert found.real.max() < 1e-6
        assert (-found.real / np.abs(found))[found.imag > 0.1].min() > 0.05
        assert "TYPICAL DYNAMICS" in messages(system, "warning")


@pytest.mark.libraries
def test_every_kind_of_element(odd_net, tmp_path):
    net = copy.deepcopy(odd_net)
    system = load(net)
    assert net.res_bus.empty
    assert_same_voltages(system, net)
    assert system.Bus.idx.v[:6] == [7, 12, 13, 30, 31, 70]
    assert (system.Bus.name.v[0], system.Bus.xcoord.v[0]) == ("bus 7", 7)
    assert list(system.PV.Sn.v[:3]) == [60, 25, 25]
    assert system.PV.q.v[:3] * 40 == pytest.approx(net.res_gen.q_mvar[:3].to_numpy(), abs=1e-3)
    assert "no supply for buses 44, 60" in messages(system, "warning")
    pp.to_json(net, tmp_path / "net.json")
    assert voltages(load(tmp_path / "net.json")) == pytest.approx(voltages(system), abs=1e-9)


def test_a_static_generator_is_no_load_and_holds_its_power(odd_net):
    system = load(odd_net, typical_dynamics=True)
    assert (system.FixedInjection.name.v[0], system.FixedInjection.rating.v[0]) == ("wind", 22)
    assert 31 not in system.PQ.bus.v
    systems.initialise(system)
    system.Bus.v.v[:] *= 0.9
    system.vars_to_models()
    system.g_update({"FixedInjection": system.FixedInjection})
    assert system.FixedInjection.a.e * 40 == pytest.approx([-20, 2])


def test_results_that_were_solved_with_limits_are_kept(odd_net):
    net = copy.deepcopy(odd_net)
    their_voltages(net, enforce_q_lims=True)
    system = load(net)
    assert_same_voltages(system, net, enforce_q_lims=True)
    assert "enforce_q_lims" in messages(system, "info")


def test_a_dc_line(odd_net):
    net = copy.deepcopy(odd_net)
    pp.create_dcline(net, 7, 31, 12, 2, 0.1, 1.02, 1.01)
    system = load(net)
    assert_same_voltages(system, net)
    assert "dcline 0: replaced at bus 31 by a constant injection of 11.7 MW" in messages(system, "warning")


def test_a_dyr_file_on_an_unrated_generator(odd_net, tmp_path):
    (tmp_path / "c.dyr").write_text("7 'GENCLS' 1 5 0 /\n12 'GENCLS' 1 5 0 /")
    system = load(odd_net, tmp_path / "c.dyr")
    assert list(system.GENCLS.Sn.v) == [40, 60]
    assert "read on 40 MVA, the system base: buses 7" in messages(system, "warning")


def test_nets_that_cannot_be_used(odd_net, tmp_path):
    net = copy.deepcopy(odd_net)
    net.load.p_mw *= 1000
    with pytest.raises(
        InputError, match=r"pandapower's power flow fails.*70 MW is scheduled for 80000 MW of load"
    ):
        read_case(net)
    (tmp_path / "net.json").write_text(
        '{"_class": "pandapowerNet", "_module": "pandapower.auxiliary", "_object": 3}'
    )
    with pytest.raises(InputError, match=r"net\.json"):
        read_case(tmp_path / "net.json")


@pytest.mark.libraries
def test_a_load_keeps_its_shares(odd_net):
    case = read_case(odd_net)
    (row,) = case.rows("PolynomialLoad")
    assert [row[f"a{k}"] for k in range(1, 7)] == pytest.approx([0.6, 0, 0.4, 0.7, 0.3, 0])
    assert row["bus"] == 70


def test_what_a_generator_says_of_itself(odd_net):
    net = copy.deepcopy(odd_net)
    net.gen["type"] = ["sync", "WP", "Solar_park", None]
    net.gen.loc[0, ["xdss_pu", "rdss_ohm", "vn_kv"]] = 0.18, 0.02, 10.0
    net.bus["zone"] = 4
    case = read_case(net)
    units = case.tables["PV"]
    assert [is_converter(row) for row in units] == [False, True, True, False]
    assert (units[0]["xs"], units[0]["ra"]) == pytest.approx((0.18, 0.02 * 60 / 100))
    assert (units[3]["u"], units[3]["p0"] * 40, case.tables["Bus"][0]["zone"]) == (0, 10, 4)


def test_slacks_on_one_busbar_keep_their_outputs(odd_net):
    net = copy.deepcopy(odd_net)
    pp.create_bus(net, 110, index=8)
    pp.create_switch(net, 7, 8, "b")
    pp.create_ext_grid(net, 8, vm_pu=1.02, va_degree=10)
    outputs = outputs_mva(load(net))
    their_voltages(net)
    assert [outputs[at, "1"].real for at in (7, 8)] == pytest.approx(list(net.res_ext_grid.p_mw), abs=1e-4)


def test_controllers_that_were_never_run_are_told(odd_net):
    net = copy.deepcopy(odd_net)
    DiscreteTapControl(net, 0, 0.99, 1.01)
    assert "1 controllers are not run" in messages(load(net), "warning")


def test_storage_leaves_the_power_flow_as_it_was(odd_net):
    net = copy.deepcopy(odd_net)
    before = their_voltages(net)
    device = {
        "bus": 30,
        "inertia_s": 12.0,
        "damping_pu": 9.0,
        "capacity_s": 12.0,
        "capacity_mw": 5.0,
        "energy_mwh": 0.02,
    }
    with pytest.raises(InputError, match="no bus 99"):
        add_storage(net, [device, device | {"bus": 99}])
    assert add_storage(net, iter([device])) == [1]
    assert net.storage.loc[1, ["bus", "sn_mva", "max_e_mwh", "inertia_s", "damping_pu"]].tolist() == [
        30,
        5,
        0.02,
        12,
        9,
    ]
    assert their_voltages(net) == pytest.approx(before, abs=1e-12)
