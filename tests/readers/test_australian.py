"""The bundled Australian tables, against the published modes and against the benchmark's PSS/E files."""

import csv

import numpy as np
import pytest
import scipy.linalg
from readers.small_cases import messages, modes, pencil, voltages

from andes_inertia import systems
from andes_inertia.readers import bundled_folder, is_bundled, load, read_case


def published(load_case, stabilisers):
    with (bundled_folder() / "au14" / "rotor_modes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["load_case"] == str(load_case)]
    assert len(rows) == 13
    return np.array(
        [complex(float(row[f"real_{stabilisers}"]), float(row[f"imag_{stabilisers}"])) for row in rows]
    )


def farthest(wanted, found):
    return np.abs(wanted[:, None] - found).min(axis=1).max()


def with_stabilisers(case, state):
    for model in systems.models_of("PSS") if state == "off" else ():
        case.tables.pop(model, None)
    return systems.build(case)


@pytest.mark.parametrize("load_case", [1, 4, 5])
def test_the_tables_give_the_published_modes(load_case):
    case = read_case(f"au14-{load_case}")
    for state in ("on", "off"):
        assert farthest(published(load_case, state), modes(with_stabilisers(case, state))) < 0.006


def test_the_unreduced_pencil_gives_them_too():
    found = scipy.linalg.eigvals(*pencil(load("au14")))
    assert farthest(published(1, "on"), found[np.isfinite(found)]) < 0.006


@pytest.mark.parametrize("load_case", range(1, 7))
def test_the_tables_hold_a_solution(load_case):
    system = load(f"au14-{load_case}", strict=True)
    assert np.abs(list(voltages(system).values())) == pytest.approx(system.Bus.v0.v, abs=1e-5)
    assert (system.config.freq, messages(system)) == (50, "")


@pytest.mark.parametrize("load_case", range(1, 7))
def test_the_tables_equal_the_psse_files(shared, load_case):
    files = shared / f"cases/au14/case{load_case}"
    # The headers of load cases 3 to 6 say 60 Hz, by mistake.
    case = read_case(files.with_suffix(".raw"), files.with_suffix(".dyr"), frequency_hz=50)
    theirs, ours = modes(systems.build(case)), modes(load(f"au14-{load_case}"))
    oscillating = np.abs(theirs.imag) > 0.5
    assert farthest(theirs[oscillating], ours) < 1e-5
    if load_case in (1, 4, 5):
        assert farthest(published(load_case, "on"), theirs) < 0.006
        assert farthest(published(load_case, "off"), modes(with_stabilisers(case, "off"))) < 0.006


def test_names():
    assert all(map(is_bundled, ["au14", "AU14-6"]))
    assert not any(map(is_bundled, ["au14-7", "au14.raw", None]))
