"""Devices that the user gives: every column is used, or a warning says that it is not."""

import csv
import io

import pandas as pd
import pytest
from ring import SERIAL, ring_case, ring_study

from andes_inertia import device_table
from andes_inertia.errors import InputError
from andes_inertia.planning.preparation import prepare_job
from andes_inertia.records import Device
from andes_inertia.scenarios import given_devices

pytestmark = pytest.mark.quick

NAMES = ["=night", " day \x1b[31m"]


@pytest.fixture(scope="module")
def job():
    return prepare_job(ring_study(scenarios=[{"name": name} for name in NAMES]), ring_case(), False, SERIAL)


@pytest.fixture
def given(job, tmp_path):
    """On 100 MVA, at 50 Hz and 500 mHz/s, one second of capacity is 1 MW."""

    def resolve(table):
        if isinstance(table, str):
            (tmp_path / "d.csv").write_text(table)
            table = tmp_path / "d.csv"
        findings = []
        rows = given_devices.read(table, findings)
        sites, gains, supply = given_devices.resolved(rows, job.study, job.scenarios, job.ratings, findings)
        return sites, gains, list(supply.capacity_s(gains)), "\n".join(each.message for each in findings)

    return resolve


@pytest.mark.parametrize("column", ["capacity_s", "capacity_mw"])
def test_a_stated_capacity_is_the_capacity(given, column):
    *_, capacity, said = given(f"bus,M,K,{column}\n4,30,5,12\n5,3,5,20\n6,3,5,\n5,2,1,")
    assert capacity == [12, 22, 5]
    assert (
        said.startswith("d.csv, line 2: the gains need more capacity")
        and "30 s for a stated 12 s at bus 4." in said
    )


def test_columns_are_used_or_named(given):
    sites, *_, said = given("bus,M,K,Type,name\n4,3,5,Grid forming,north")
    assert (sites[0].kind, said) == ("grid_forming", "")
    sites, *_, said = given("bus,M,K,type,lag_s,energy_mwh\n4,3,5,battery,0.1,2")
    assert sites[0].kind == "grid_following" and "'lag_s', 'type', 'energy_mwh' are not used" in said
    frame = pd.DataFrame({"bus": [4], "M": [3], "K": [5], "capacity_s": [pd.NA], "delay": [0.1]})
    assert "device 1: the columns 'delay' are not used" in given(frame)[-1]


def test_one_quantity_in_two_units_that_differ(given):
    *_, capacity, said = given("bus,M,K,capacity_s,capacity_mw,inertia_mws,damping_mw_hz\n4,3,5,12,10,900,10")
    assert capacity == [12] and len(said.splitlines()) == 2
    assert "inertia_mws = 150, not 900" in said and "capacity_mw = 12, not 10" in said


def test_scheduled_rows_agree_with_themselves_and_are_read_back(given):
    schedule = dict(
        zip(NAMES, ({"inertia_s": 8, "damping_pu": 0}, {"inertia_s": 2, "damping_pu": 6}), strict=True)
    )
    largest = {"inertia_s": 8, "damping_pu": 6, "inertia_mws": 400, "damping_mw_hz": 12}
    sizes = {"capacity_s": 8, "capacity_mw": 8, "peak_power_mw": 3, "energy_mwh": 0.1}
    text = device_table.to_csv([Device(bus=4, **largest, **sizes, schedule=schedule)])
    rows = [
        (float(row["inertia_mws"]), float(row["damping_mw_hz"])) for row in csv.DictReader(io.StringIO(text))
    ]
    assert rows == [(400, 0), (100, 12)] and "\x1b" not in text and "'=night" in text
    _, gains, capacity, said = given(text)
    assert (gains.tolist(), capacity, said) == ([[[8, 0]], [[2, 6]]], [8], "")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("bus,M,K\n4,1e300,0", "line 2: inertia_s must be"),
        ("bus,M,K,from_bus\n4,1,0,4", "line 2: a link needs two different buses"),
        ([3.5], "a list of devices or mappings"),
    ],
)
def test_refusals(given, table, message):
    with pytest.raises(InputError, match=message):
        given(table)
