"""Serial, process and Dask runs give one result, also after a lost worker and after a resume."""

import os
import pickle
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import plans
import pytest
from ring import messages, placed
from two_areas import two_areas

from andes_inertia import InputError
from andes_inertia.grid import resting
from andes_inertia.parallel import Runner, dask_executor
from andes_inertia.planning.job import Execution

OPTIONS = {
    "scenarios": [{"name": "all running"}, {"name": "one replaced", "replace_generators": [2]}],
    "optimiser__starts": 3,
    "metrics__horizon_s": 2,
}


def answer(result):
    return result.model_dump(include={"status", "devices", "before", "after", "validation", "prices"})


def run(what_ifs=False, **execution):
    return placed(validate=True, execution=Execution(**execution), what_ifs=what_ifs, **OPTIONS)


@pytest.fixture(scope="module")
def in_one_process():
    return run(what_ifs=True, workers=1)


@pytest.fixture(scope="module")
def serial(in_one_process):
    return answer(in_one_process)


@pytest.mark.libraries
def test_local_processes(in_one_process):
    result = run(what_ifs=True, workers=2)
    assert answer(result) == answer(in_one_process)
    assert result.assumptions == in_one_process.assumptions != []


def test_the_reduced_paths_starts_in_other_processes_give_the_same_answer():
    serial, parallel = (
        placed(execution=Execution(workers=workers), optimiser__method="reduced", optimiser__starts=3)
        for workers in (1, 2)
    )
    assert serial.devices == parallel.devices


@pytest.mark.libraries
def test_a_dask_cluster_that_loses_a_worker(serial):
    distributed = pytest.importorskip("distributed", reason="the 'dask' extra is not installed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        victims = list(client.run(os.getpid).values())

        def kill_the_busy_worker(message):
            if message.startswith("simulated 1 of"):
                busy = [address for address, tasks in client.processing().items() if tasks]
                os.kill(client.run(os.getpid, workers=busy[:1]).popitem()[1], signal.SIGKILL)
                victims.clear()

        with dask_executor(cluster.scheduler_address) as executor:
            assert answer(run(executor=executor, progress=kill_the_busy_worker)) == serial
        assert not victims


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed", reason="the 'dask' extra is not installed")
    monkeypatch.setattr("andes_inertia.parallel._CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"), dask_executor(address):
            pass


@pytest.mark.quick
def test_an_interrupted_run_resumes(serial, tmp_path):
    def interrupt(message):
        if message.startswith("simulated 3 of"):
            raise KeyboardInterrupt

    folder = tmp_path / "checkpoint"
    assert run(workers=1, checkpoint=folder, progress=interrupt).status == "interrupted"
    saved = sorted(folder.iterdir())
    assert len(saved) == 2 + 3 + 3  # Scenarios, starts and simulations.

    other = placed(execution=Execution(workers=1, checkpoint=folder), devices__budget_s=5, **OPTIONS)
    assert sum(device.capacity_s for device in other.devices) <= 5 and sorted(folder.iterdir()) == saved

    saved[0].write_bytes(saved[0].read_bytes()[:50])
    resumed = run(workers=1, checkpoint=folder)
    assert answer(resumed) == serial and not folder.exists()
    assert "7 finished tasks" in resumed.findings[-1].message
    assert saved[0].name in messages(resumed, "warning")


def test_a_local_worker_that_dies_is_replaced(tmp_path):
    def dies_once(marker):
        if not Path(marker).exists():
            Path(marker).touch()
            os._exit(1)
        return marker

    (tmp_path / "b").touch()
    items = {name: str(tmp_path / name) for name in "ab"}
    assert Runner(workers=2).map(dies_once, items) == items


def test_a_worker_that_has_grown_is_replaced_in_silence():
    pytest.importorskip("psutil", reason="loky measures memory with it")
    script = """
import os, time
from andes_inertia.parallel import Runner

def grows(_):
    os.__dict__.setdefault("kept", []).append(b"x" * 20_000_000)
    time.sleep(1.1)  # loky looks at a worker's memory once a second.
    return os.getpid()

print(len(set(Runner(workers=2).map(grows, dict.fromkeys("abcdef")).values())))
"""
    environment = os.environ | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e7"}
    process = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert process.stderr == "" and int(process.stdout) > 2


def test_a_worker_builds_each_dispatch_once_whatever_the_plans_and_the_events(monkeypatch):
    class Pickling(ThreadPoolExecutor):
        def submit(self, task, *given):
            return super().submit(lambda sent: task(*pickle.loads(sent)), pickle.dumps(given))

    built, start = [], resting.started
    monkeypatch.setattr(resting, "started", lambda case: built.append(case.name) or start(case))
    case = two_areas()
    case.name = "built once"
    keys = {"disturbances": [{"worst_trips": 1}, {"open": [[3, 4]]}], "requirements": [{"nadir_mhz": 400}]}
    with Pickling(2) as executor:
        result = plans.place(case, execution=Execution(executor), **keys)
    assert result.validation.complete and result.timing.runs > 10 and built == ["built once"]


def test_a_damaged_task_is_run_again_wherever_the_damage_is(tmp_path):
    items = {"a": 3, "b": 4}
    right = Runner(workers=1, checkpoint=tmp_path).map(bytes, items)
    first, second = tmp_path.iterdir()
    whole = first.read_bytes()
    flipped = (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole)))
    for damaged in (*flipped, b"", whole[:-1], bytes(len(whole)), second.read_bytes()):
        first.write_bytes(damaged)
        runner = Runner(workers=1, checkpoint=tmp_path)
        assert (runner.map(bytes, items), runner.resumed, first.read_bytes()) == (right, 1, whole)
        assert str(first) in runner.findings()[0].message


def test_a_checkpoint_that_cannot_be_written_does_not_stop_the_run(tmp_path):
    (tmp_path / "file").touch()
    result = placed(execution=Execution(workers=1, checkpoint=tmp_path / "file" / "saved"))
    assert result.devices == placed().devices
    assert any(f"{tmp_path / 'file'}" in each.message and each.level == "warning" for each in result.findings)


def test_a_key_that_is_stated_does_not_resume_from_its_default(tmp_path):
    """A stated governor is added where the planner's preset would add none."""
    keeping = Execution(workers=1, checkpoint=tmp_path, when_done=lambda runner: None)

    def nadir(execution, **keys):
        study = plans.study(disturbances=[{"bus": 3, "mw": 20}]).changed(keys)
        return plans.placement.assess(study, two_areas(valve=0), None, False, execution).after.nadir_mhz

    stated = {"case.governor": True}
    assert nadir(keeping) > nadir(keeping, **stated) == nadir(plans.SERIAL, **stated)
