"""The exported files, read afresh, against the devices that were optimised."""

import re
from dataclasses import replace
from pathlib import Path

import andes
import numpy as np
import pytest
from readers.small_cases import TRIANGLE_DYR, TRIANGLE_M, bus, generator, raw_text, triangle

from andes_inertia.devices import Condenser
from andes_inertia.devices.protocol import DeviceLimits
from andes_inertia.errors import InputError
from andes_inertia.export import PlacedUnits, matching_damping_ratio, write_psse
from andes_inertia.grid.events import Event
from andes_inertia.grid.monitors import add_monitors
from andes_inertia.grid.prepare import prepared
from andes_inertia.readers import read_case
from andes_inertia.readers.formats.raw.lines import split_fields, with_field
from andes_inertia.response.peaks import Timing
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.study import CaseSection, Metrics

DYR = TRIANGLE_DYR + "".join(
    f"{at} 'SEXS' 1 0.2 10 100 0.05 -5 6 /\n{at} 'TGOV1' 1 0.05 0.5 1.2 0 2.1 7 0 /\n" for at in (1, 2)
)
CONDENSER = PlacedUnits(3, "condenser", "condenser", 2, 100.0, 8.0)
BATTERY = PlacedUnits(3, "grid_forming", "battery", 1, 60.0, 6.0, 0.03)
MATCHED = replace(BATTERY, damping_ratio=matching_damping_ratio(6.0, 0.03, 0.15, 50.0))
FOLLOWER = PlacedUnits(3, "grid_following", "response", 1, 50.0, 0.0, 0.03, lag_s=0.02, delay_s=0.02)
BARE = {"governor": False, "motor_loads": False, "swing": "power"}


def studied(section):
    return prepared(read_case(section.file, section.dyr, frequency_hz=section.frequency_hz), section)


def exported(folder, placed, raw=None, dyr=DYR, **keys):
    for name, text in (("case.raw", raw or raw_text(**triangle())), ("case.dyr", dyr)):
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    section = CaseSection(file=folder / "case.raw", dyr=folder / "case.dyr", **BARE | keys)
    return section, write_psse(placed, studied(section), section, folder / "out")


def with_our_devices(case, placed):
    for each in placed:
        rating = each.rating_mva / case.base_mva
        if each.kind == "condenser":
            Condenser(each.bus, 2 * each.h_s).add_to(case, [2 * each.h_s * rating], DeviceLimits())
            continue
        row = {"bus": each.bus, "M": 2 * each.h_s * rating, "K": rating / (each.droop or np.inf)}
        row["Pmax"] = rating * each.headroom_pu
        row |= {"Emax": 3600 * each.energy_mwh / case.base_mva} if each.energy_mwh else {}
        if each.kind == "grid_forming":
            case.add(
                "GridFormer", {**row, "Mv": 2 * each.h_s, "x": each.reactance_pu, "zeta": each.damping_ratio}
            )
        else:
            case.add(
                "SynInertia", {**row, "Tc": each.lag_s, "Td": each.delay_s, "fdb": each.deadband_mhz / 1000}
            )
    return case


def both_figures(section, files, placed, event, horizon_s=4.0):
    """RoCoF over 0.5 s and the nadir, at the case's own machines: with our devices, and from the files."""
    case = studied(section)
    monitors = add_monitors(case, Metrics())
    afresh = studied(section.model_copy(update={"file": files.raw, "dyr": files.dyr}))
    runs = (
        Run(each, monitors, event, [], Timing(horizon_s, 0.5), 0.04, 1.0)
        for each in (with_our_devices(case, placed), afresh)
    )
    traces = list(map(simulate, runs))
    assert not any(trace.failure for trace in traces)
    return [(trace.highest("rocof").max(), -trace.frequency_mhz.min()) for trace in traces]


@pytest.mark.parametrize(
    ("placed", "tolerance"),
    [
        ([CONDENSER, replace(CONDENSER, bus=2)], 1e-4),
        ([MATCHED], 2e-3),
        ([BATTERY, CONDENSER], 0.03),
        ([replace(FOLLOWER, deadband_mhz=50, energy_mwh=0.002)], 2e-3),
        ([replace(FOLLOWER, headroom_pu=0.05)], 2e-3),
        ([replace(FOLLOWER, h_s=6.0, lag_s=0.1)], 5e-3),
        ([replace(FOLLOWER, h_s=6.0, droop=None)], 0.015),
    ],
    ids=[
        *("condensers", "a battery without a damper", "a mix", "a deadband and a store", "a headroom"),
        *("inertia and droop that follow", "inertia alone"),
    ],
)
def test_the_files_give_the_figures_of_our_devices(tmp_path, placed, tolerance):
    section, files = exported(tmp_path, placed)
    ours, theirs = both_figures(section, files, placed, Event("step", 3, 0.2))
    assert theirs == pytest.approx(ours, rel=tolerance)
    assert not [each for each in read_case(files.raw, files.dyr).findings if each.level != "info"]
    assert not any("power flow of" in note for note in files.notes)
    assert any("no damper" in note for note in files.notes) == (BATTERY in placed)


def in_version(version):
    """Two generators and a load, in that version's layouts."""
    kinds, sections = {1: 3, 2: 2, 3: 1}, triangle()
    if version == 23:
        sections["bus"] = [
            f"{n} {kind} {150 * (n == 3)} 0 0 0 1 1 0 'B {n}' 230 1" for n, kind in kinds.items()
        ]
        del sections["load"]
    elif version <= 30:
        sections["bus"] = [f"{n}, 'B {n}', 230, {kind}, 0, 0, 1, 1, 1, 0, 1" for n, kind in kinds.items()]
    sections["branch"] = [f"{ends}, '1', 0.01, 0.1" for ends in ("1, 2", "2, 3", "1, 3")]
    if version >= 35:
        sections["generator"] = [line.replace(", 0, 200,", ", 0, 0, 200,") for line in sections["generator"]]
    return raw_text(version, **sections)


@pytest.mark.parametrize("version", [23, 30, 34, 36])
def test_every_layout_takes_the_records_and_keeps_its_power_flow(tmp_path, version):
    section, files = exported(tmp_path, [CONDENSER, replace(BATTERY, bus=2)], in_version(version))
    before, after = read_case(section.file, section.dyr), read_case(files.raw, files.dyr)
    outputs = [
        {(row["bus"], row["subidx"]): complex(row["p0"], row["q0"]) for row in case.rows("PV", "Slack")}
        for case in (before, after)
    ]
    assert outputs[1] == pytest.approx(outputs[0] | {(3, "91"): 0, (2, "91"): 0}, abs=1e-5)
    machine, converter = after.tables["GENROU"][-1], after.tables["REGFMA1_PSSE"][0]
    assert (machine["Sn"], machine["M"], converter["Sn"], converter["XL"]) == (100, 16, 60, 0.15)
    assert converter["TPf"] / converter["mp"] == pytest.approx(12)
    assert after.tables["PV"][-1]["wmod"] == (version >= 31)


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\n"), ("cp1252", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")]
)
def test_all_else_is_kept_byte_for_byte(tmp_path, encoding, end):
    raw = raw_text(**triangle()).replace("BUS 3", "Mühle, 1 / 2").replace("\n", end) + "\x1a"
    dyr = DYR.rstrip().replace("\n", end)
    _, files = exported(tmp_path, [CONDENSER], raw.encode(encoding), dyr.encode(encoding))
    (record,) = re.findall(f"3, '91'.*?{end}", files.raw.read_bytes().decode(encoding))
    expected = raw.replace("2', 230.0, 1,", "2', 230.0, 2,").replace(
        "0 / END OF GEN", f"{record}0 / END OF GEN"
    )
    assert files.raw.read_bytes() == expected.encode(encoding)
    assert files.dyr.read_bytes().startswith(f"{dyr}{end}3 'GENROU' '91'".encode(encoding))


@pytest.mark.parametrize("line", ["3,'A',230,1,7", "3 'A' 230 1 7", "3,,,,7", "3,'A' / 1", "3,'A',", "3"])
def test_a_field_is_set_even_if_it_was_left_out(line):
    expected = [*split_fields(line), "", "", "", ""][:5]
    expected[3] = "2"
    assert [*split_fields(with_field(line, 3, "2")), ""][:5] == expected


def test_ids_avoid_the_files_own_and_a_dormant_generator_stays_off(tmp_path):
    sections = triangle()
    sections["generator"].append(generator(3, 50, name="91"))
    _, files = exported(tmp_path, [CONDENSER] * 2, raw_text(**sections), DYR + "3 'GENCLS' 92 1 0 /\n")
    units = {row["subidx"]: row["u"] for row in read_case(files.raw).rows("PV") if row["bus"] == 3}
    assert units == {"91": 0, "93": 1, "94": 1} and any("status is now 0" in note for note in files.notes)


def test_a_unit_that_the_slack_bus_would_load_is_pointed_out(tmp_path):
    _, files = exported(tmp_path, [replace(BATTERY, bus=1)])
    assert any("unit '91' at bus 1 gives" in note for note in files.notes)


def test_stock_andes_reads_the_files_with_a_condenser(tmp_path):
    raw, dyr = (Path(andes.get_case(f"kundur/kundur{end}")).read_text() for end in (".raw", "_full.dyr"))
    _, files = exported(tmp_path, [replace(CONDENSER, bus=7)], raw, dyr)
    system = andes.load(str(files.raw), addfile=str(files.dyr), no_output=True, default_config=True)
    assert system.PFlow.run() and system.TDS.init() is not None and system.TDS.test_ok
    assert system.GENROU.bus.v[-1] == 7 and system.GENROU.M.v[-1] == pytest.approx(16)


def test_notes_say_what_the_files_lack(tmp_path):
    fast = replace(FOLLOWER, h_s=4.0, lag_s=0.0, delay_s=0.0, filter_s=0.02)
    placed = [fast, replace(BATTERY, droop=None, bus=2, is_power_limited=False, energy_mwh=1.0)]
    keys = {"governor": True, "motor_loads": True, "replace_generators": [2], "swing": "torque"}
    _, files = exported(tmp_path, placed, dyr=f"{TRIANGLE_DYR}1 'UNKNOWN' 1 0 /\n", **keys)
    notes = "\n".join(files.notes)
    for words in (
        *("'91' at bus 3 (response), '91' at bus 2 (battery)", "no real controller's settings"),
        *("add up to 0.06 s", "given one of 100 %", "no limit on its power", "limit on energy is lost"),
        *("PSS/E 35.2", "PSS/E 36.7", "drops REGFMA1", "lacks REECC1", "left out records of case.dyr"),
        *("generators at bus 2", "TGOV1", "motors", "100 % constant admittance", "swing equation"),
    ):
        assert words in notes
    assert "'REPCA1' '91' 0 0 0 '0' " in files.dyr.read_text() and "loaded system" not in notes


def test_another_format_gets_the_records_alone(tmp_path):
    (tmp_path / "case.m").write_text(TRIANGLE_M)
    (tmp_path / "case.dyr").write_text(DYR)
    section = CaseSection(file=tmp_path / "case.m", dyr=tmp_path / "case.dyr", frequency_hz=50)
    files = write_psse([CONDENSER], studied(section), section, tmp_path)
    sections = triangle(bus=[bus(1, 3), bus(2, 2), bus(3, 2)])
    sections["generator"] += files.raw.read_text().splitlines()
    (tmp_path / "pasted.raw").write_text(raw_text(**sections))
    case = read_case(tmp_path / "pasted.raw", [section.dyr, files.dyr])
    assert files.raw.name == "placed-records.raw" and case.tables["GENROU"][-1]["bus"] == 3
    assert case.tables["PV"][-1]["q0"] == pytest.approx(0, abs=1e-6)


def test_what_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(InputError, match="no record of bus 9"):
        exported(tmp_path, [replace(CONDENSER, bus=9)])
    with pytest.raises(InputError, match="kind hvdc cannot be exported"):
        replace(BATTERY, kind="hvdc")
    _, files = exported(tmp_path, [CONDENSER])
    again = CaseSection(file=files.raw, dyr=files.dyr)
    with pytest.raises(InputError, match="is the case that was studied"):
        write_psse([CONDENSER], studied(again), again, files.raw.parent)


def test_the_australian_files_give_the_figures_of_our_devices(shared, tmp_path):
    raw, dyr = (shared / "cases" / "au14" / f"case1.{suffix}" for suffix in ("raw", "dyr"))
    section = CaseSection(file=raw, dyr=dyr, frequency_hz=50, **BARE)
    placed = [replace(MATCHED, bus=at, rating_mva=400.0) for at in (504, 507, 508)]
    placed.append(replace(CONDENSER, bus=509, rating_mva=250.0))
    files = write_psse(placed, studied(section), section, tmp_path)
    ours, theirs = both_figures(section, files, placed, Event("step", 508, 2.5), 1.5)
    assert theirs == pytest.approx(ours, rel=0.01)
