"""The plugin in fresh processes, with ANDES's cache in a home folder of the test's own."""

import json
import os
import subprocess
import sys

import andes
import numpy as np
import pytest

from andes_inertia import load, plugin, systems
from andes_inertia.models import MODELS

STOCK = """
import io, json, andes, andes.io.json
system = andes.load(andes.get_case("kundur/kundur_full.xlsx"), no_output=True, default_config=True)
system.PFlow.run()
system.TDS.config.tf, system.TDS.config.no_tqdm = 2.2, 1
assert system.TDS.run()
written = io.StringIO()
andes.io.json.write(system, written)
settings = {name: dict(section) for name, section in system.collect_config().items()}
found = system.TurbineGov.find_idx("Tn", system.TGOV1.Tn.v[:1])
listed = [list(table) for table in (system.models, system.groups, system.routines)]
print(json.dumps([system.dae.xy.tolist(), written.getvalue(), settings, found, listed]))
"""
WITH_A_DEVICE = """
import andes, andes_inertia
system = andes.load(andes.get_case("kundur/kundur_full.xlsx"), no_output=True, setup=False)
system.add("SynInertia", {"bus": 7, "M": 50, "K": 50})
system.setup()
system.PFlow.run()
system.TDS.config.tf, system.TDS.config.no_tqdm = 2.2, 1
assert system.TDS.run() and system.SynInertia.P.v[0] != 0
"""


def start(script, home, cache):
    environment = {**os.environ, "HOME": str(home), "ANDES_INERTIA_CACHE": str(cache)}
    command = [sys.executable, "-c", script]
    return subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def finish(process):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    return output


def contents(home):
    return {file.name: file.read_text() for file in (home / ".andes" / "pycode").glob("*.py")}


def test_cold_cache_from_two_processes_then_warm_cache_then_stock_andes(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    for process in [start(WITH_A_DEVICE, home, tmp_path / "ours") for _ in range(2)]:
        finish(process)
    stock_code = contents(home)
    assert "GENROU.py" in stock_code
    assert not {f"{model.__name__}.py" for model in MODELS} & set(stock_code)
    assert "SynInertia" not in stock_code["__init__.py"]

    # ANDES's cache is warm now, and ours cold again: the state of every new user.
    finish(start(WITH_A_DEVICE, home, tmp_path / "ours again"))
    assert contents(home) == stock_code

    without, with_plugin = (
        finish(start(f"{first}\n{STOCK}", home, tmp_path / "ours")) for first in ("", "import andes_inertia")
    )
    assert json.loads(without.splitlines()[-1]) == json.loads(with_plugin.splitlines()[-1])


def test_a_damaged_or_unwritable_cache_is_survived(tmp_path, monkeypatch):
    from andes_inertia import systems

    def built():
        monkeypatch.setattr(plugin, "_loaded_code", {})
        system = systems.new_system(default_config=True)
        system.add("Bus", {"idx": 1})
        system.add("PowerStep", {"bus": 1, "t": 1})
        system.setup()
        return system.PowerStep.calls.g

    monkeypatch.setenv("ANDES_INERTIA_CACHE", str(tmp_path / "cache"))
    assert built()
    [file] = plugin.cache_folder().glob("PowerStep*.py")
    file.write_text(file.read_text()[:700])
    assert built() and len(file.read_text()) > 700
    monkeypatch.setenv("ANDES_INERTIA_CACHE", str(file / "not a folder"))
    assert built()


def test_registering_twice_changes_nothing():
    before = list(systems.new_system().models)
    plugin.register(MODELS, [])
    assert list(systems.new_system().models) == before


def test_andes_still_has_the_faults_that_we_work_around():
    system = andes.load(andes.get_case("kundur/kundur_full.xlsx"), no_output=True, default_config=True)
    with pytest.raises(NotImplementedError):
        system.add("SynInertia", {"bus": 7})
    assert andes.load("no such case.xlsx") is None
    system.PFlow.run()
    system.TDS.init()
    system.PQ.set("p0", system.PQ.idx.v[0], 20.0)
    system.TDS.fg_update(system.exist.pflow_tds)
    assert abs(system.dae.g).max() < 1e-4, "altering PQ.p0 now acts in a simulation"
    system.GENROU.M.v[0] *= 2
    assert system.dae.Tf[system.GENROU.omega.a[0]] != system.GENROU.M.v[0], "writing M.v now updates dae.Tf"


def test_a_lean_system_has_the_whole_ones_equations_and_leaves_andes_as_it_was():
    case, registered = systems.snapshot(load("au14")), plugin.registered_models()
    lean, whole = (systems.build(case, is_lean=is_lean) for is_lean in (True, False))
    for system in (lean, whole):
        systems.initialise(system)
    assert len(lean.models) < 0.4 * len(whole.models) and plugin.registered_models() == registered
    assert dict(zip(lean.dae.xy_name, lean.dae.xy, strict=True)) == dict(
        zip(whole.dae.xy_name, whole.dae.xy, strict=True)
    )


def test_our_models_stay_registered_whichever_system_is_built_first_and_in_threads():
    script = """
from concurrent.futures import ThreadPoolExecutor
from andes_inertia import systems
from andes_inertia.case import Case
empty = Case("empty")
counts = [len(systems.build(empty, setup=False).models)]
with ThreadPoolExecutor(4) as threads:
    built = threads.map(lambda n: systems.build(empty, setup=False, is_lean=n % 2), range(12))
    counts += [len(system.models) for system in built][::2]
assert len(set(counts)) == 1 and "PowerSwing" in systems.catalogue().models, counts
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_building_a_system_leaves_numpys_warnings_as_they_were():
    with np.errstate(all="ignore"):
        systems.new_system()
        assert set(np.geterr().values()) == {"ignore"}
