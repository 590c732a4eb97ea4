"""The local runner's worker processes, with more of them than this machine may have cores."""

import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, replace

import psutil
import pytest

from ecgflow.errors import StorageError
from ecgflow.methods import SplineBaseline
from ecgflow.pipelines import runners
from ecgflow.pipelines.runners import LocalRunner, local, machine, processes, schedule, worker
from ecgflow.results.output import index
from support.jobs import SHORT_BLOCKS, assert_same_tables, made_up_source, run, write_archive, write_record

N_PROCESSES = 3

# A user's script: it has no main guard, and defines a method of its own.
SCRIPT = """
import dataclasses, os, pathlib, signal, sys, time
from ecgflow import Config
from ecgflow.methods import SplineBaseline
from ecgflow.pipelines.job import Job, run_job
from ecgflow.pipelines.runners import LocalRunner

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for jobs in the background
print("the script has begun")

@dataclasses.dataclass(frozen=True, kw_only=True)
class Noting(SplineBaseline):
    def clean(self, *arguments):
        print("a method may print")
        pathlib.Path("seen", str(os.getpid())).touch()
        while not os.path.exists("go"):
            time.sleep(0.01)
        return super().clean(*arguments)

stages = [Noting() if method.stage == "baseline" else method for method in Config().stages]
job = Job([sys.argv[1]], "out", Config(stages=stages, block_s=60))
try:
    print(run_job(job, LocalRunner("local", int(sys.argv[2]), processes=True)).n_done, "done")
except KeyboardInterrupt:
    print("interrupted")
"""

# The command, whose workers are copies of it. Only a copy has the changed method.
COMMAND = """
import os, pathlib, signal, sys, time
from ecgflow.methods import SplineBaseline
from ecgflow.pipelines.cli import main
from ecgflow.pipelines.runners import local

signal.signal(signal.SIGINT, signal.default_int_handler)
print("the script has begun")
parent, clean = os.getpid(), SplineBaseline.clean

def noting(*arguments):
    if os.getpid() != parent:
        print("a method may print")
        pathlib.Path("seen", str(os.getpid())).touch()
        while not os.path.exists("go"):
            time.sleep(0.01)
    return clean(*arguments)

SplineBaseline.clean, local._LEAST_COST_FOR_PROCESSES = noting, 0
sys.argv[1:] = "run", sys.argv[1], "-o", "out", "--workers", sys.argv[2], "--block-seconds", "60"
sys.exit(main())
"""
FORKS = pytest.mark.skipif(sys.platform != "linux", reason="the command forks only on Linux")


@pytest.fixture(scope="module")
def long_record(tmp_path_factory):
    """The record, and its tables from threads."""
    folder = tmp_path_factory.mktemp("long")
    write_record(folder / "archive/long", duration_s=900, depression_uv=300)
    run(folder / "archive", folder / "out")
    return folder / "archive", folder / "out"


@pytest.fixture
def busy_script(long_record, tmp_path):
    """Starts the script, and returns it and its workers once each of those is inside a block."""
    started = []

    def start(n_processes, text=SCRIPT):
        (tmp_path / "seen").mkdir()
        (tmp_path / "script.py").write_text(text)
        command = [sys.executable, "script.py", long_record[0], str(n_processes)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(script := psutil.Popen(command, cwd=tmp_path, start_new_session=True, **pipes))
        while len(list(tmp_path.glob("seen/*"))) < n_processes:
            assert script.poll() is None, script.communicate()
            time.sleep(0.05)
        return script, script.children()

    yield start
    for script in started:
        if script.poll() is None:
            script.kill()
        script.communicate()


def test_processes_share_a_record_open_no_port_and_outlive_a_kill(busy_script, long_record, tmp_path):
    script, workers = busy_script(N_PROCESSES)
    assert {str(each.pid) for each in workers} == {file.name for file in tmp_path.glob("seen/*")}
    assert not any(process.net_connections("inet") for process in [script, *workers])
    workers[0].kill()
    (tmp_path / "go").touch()
    assert script.communicate()[0] == "the script has begun\n1 done\n"
    assert not any(each.is_running() for each in workers)
    assert_same_tables(tmp_path / "out", long_record[1])


def test_ctrl_c_ends_every_process_quietly(busy_script):
    script, workers = busy_script(1)
    os.killpg(script.pid, signal.SIGINT)
    output, errors = script.communicate()
    assert output.endswith("interrupted\n") and "Traceback" not in errors
    assert not any(each.is_running() for each in workers)


def test_the_processes_end_when_their_parent_is_killed(busy_script):
    script, _ = busy_script(1)
    script.kill()
    assert "Traceback" not in script.communicate(timeout=60)[1]  # the workers hold that pipe until they end


@FORKS
def test_the_commands_copies_outlive_a_kill_and_print_nothing_twice(busy_script, long_record, tmp_path):
    command, workers = busy_script(N_PROCESSES, COMMAND)
    assert {str(each.pid) for each in workers} == {file.name for file in tmp_path.glob("seen/*")}
    workers[0].kill()
    (tmp_path / "go").touch()
    output = command.communicate()[0]
    assert command.returncode == 0 and output.count("has begun") == 1 and "may print" not in output
    assert not any(each.is_running() for each in workers)
    assert_same_tables(tmp_path / "out", long_record[1])


@FORKS
@pytest.mark.parametrize(("end", "sent"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)])
def test_the_commands_copies_end_with_it(busy_script, end, sent):
    command, _ = busy_script(2, COMMAND)
    end(command.pid, sent)
    assert "Traceback" not in command.communicate(timeout=60)[1]  # the workers hold that pipe until they end


def test_an_error_in_a_process_keeps_its_kind_and_says_where_it_was():
    class Local(Exception):
        pass

    error = processes._portable(StorageError("the disk is full"))
    assert (
        type(error) is StorageError
        and str(error) == "the disk is full"
        and "In process" in error.__notes__[0]
    )
    assert "Local: cannot be pickled" in str(processes._portable(Local("cannot be pickled")))


@pytest.mark.parametrize("obstacle", ["cannot be sent", "no interpreter", "dies at its start"])
def test_threads_take_over_where_processes_cannot_work(obstacle, tmp_path, monkeypatch):
    lock = threading.Lock()

    @dataclass(frozen=True, kw_only=True)
    class Locking(SplineBaseline):
        def clean(self, *arguments):
            with lock:
                return super().clean(*arguments)

    config = SHORT_BLOCKS
    if obstacle == "cannot be sent":
        config = replace(config, stages=[Locking() if m.stage == "baseline" else m for m in config.stages])
    elif obstacle == "no interpreter":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    else:
        monkeypatch.setattr(processes, "_START", "raise SystemExit(1)")
    record = write_record(tmp_path / "a", duration_s=20)
    assert run(record, tmp_path / "out", config, LocalRunner("local", 1, processes=True)).n_done == 1


def test_short_records_give_the_same_tables_from_memory(tmp_path, monkeypatch):
    archive = write_archive(tmp_path / "archive", "abcd", duration_s=70)
    (archive / "b.hea").write_text("not a header")
    (archive / "c.dat").write_bytes(b"")
    monkeypatch.setattr(index, "MOST_RECORDS", 1)
    run(archive, tmp_path / "stored")
    monkeypatch.setattr(schedule, "_FEWEST_FOR_WHOLE", 1)
    monkeypatch.setattr(worker, "BlockWriter", None)
    assert run(archive, tmp_path / "out", runner=LocalRunner("local", 1)).n_done == 2
    assert_same_tables(tmp_path / "out", tmp_path / "stored")


@pytest.mark.parametrize(
    ("workers", "megabytes", "url", "expected"),
    [
        (1, 1300, "/a", 0),
        (2, 30, "/a", 0),
        (2, 130, "s3://b/a", 2),
        (32, 1, "/a", 0),
        (32, 30, "/a", 15),
        (32, 130, "/a", 32),
        (32, 130, "memory://a", 0),
    ],
)
def test_processes_are_started_where_they_pay(workers, megabytes, url, expected):
    sources = [made_up_source("a", megabytes * 10**6, url)]
    assert local._count_processes(sources, "/out", LocalRunner("local", workers)) == expected


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"memory.max": 2 << 30}, 3),
        ("0::/", {"memory.max": 1 << 20}, 1),
        ("0::/slurm/job/step", {"slurm/job/memory.max": 4 << 30, "slurm/job/step/memory.max": "max"}, 7),
        ("3:cpu,cpuacct:/pod/x", {"cpu/cpu.cfs_quota_us": 400000, "cpu/cpu.cfs_period_us": 100000}, 4),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
        ("4:memory:/pod/x\n0::/", {"memory/memory.limit_in_bytes": 2 << 30}, 3),
    ],
)
def test_a_containers_limits_set_the_default_number_of_workers(
    tmp_path, monkeypatch, groups, files, expected
):
    for name, text in {"own": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "sysconf", lambda _: 1 << 20)
    assert runners.choose_runner().workers == expected


def test_a_library_that_needs_a_skipped_import_still_loads():
    script = (
        "import os\nfrom ecgflow.pipelines import process\n"
        "process._UNUSED += ('apache_beam.coders',)\n"
        "process.skip_optional_imports()\nprocess.preload('apache_beam')\n"
        "assert 'ECGFLOW_PLAIN_IMPORTS' in os.environ\n"
        "import apache_beam\nprint(apache_beam.io.ReadFromText.__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "ReadFromText\n"
