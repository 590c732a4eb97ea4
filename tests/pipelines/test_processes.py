"""The local runner's worker processes, with more of them than this machine may have cores."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import apache_beam as beam
import psutil
import pytest

from ecgflow.config.config import Config
from ecgflow.errors import EcgflowError, StorageError
from ecgflow.methods import SplineBaseline
from ecgflow.pipelines import runners
from ecgflow.pipelines.job import Job
from ecgflow.pipelines.runners import choose_runner, machine, pieces, processes, schedule
from ecgflow.record import stage as record_stage
from ecgflow.results.output import members, publish, work
from ecgflow.transforms import stages
from support.jobs import SHORT_BLOCKS, assert_same_tables, run, write_archive, write_record

N_PROCESSES = 3

# A user's script: it has no main guard, and defines a method of its own.
SCRIPT = """
import dataclasses, os, pathlib, signal, sys, time
from ecgflow import Config
from ecgflow.methods import SplineBaseline
from ecgflow.pipelines.job import Job, run_job
from ecgflow.pipelines import runners
from ecgflow.pipelines.runners import schedule

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for jobs in the background
print("the script has begun")

@dataclasses.dataclass(frozen=True, kw_only=True)
class Noting(SplineBaseline):
    def clean(self, *arguments):
        pathlib.Path("seen", str(os.getpid())).touch()
        while not os.path.exists("go"):
            time.sleep(0.01)
        return super().clean(*arguments)

stages = [Noting() if method.stage == "baseline" else method for method in Config().stages]
job = Job([sys.argv[1]], "out", Config(stages=stages, block_s=60))
runners._LEAST_COST_FOR_PROCESSES, schedule.SMALLEST_PIECE = 0, 100_000
try:
    print(run_job(job, runners.choose_runner(workers=int(sys.argv[2]))).n_done, "done")
except KeyboardInterrupt:
    print("interrupted")
assert "apache_beam" not in sys.modules
"""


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

    def start(n_processes):
        (tmp_path / "seen").mkdir()
        (tmp_path / "script.py").write_text(SCRIPT)
        command = [sys.executable, "script.py", long_record[0], str(n_processes)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(script := psutil.Popen(command, cwd=tmp_path, start_new_session=True, **pipes))
        while len(list(tmp_path.glob("seen/*"))) < n_processes:
            assert script.poll() is None, script.communicate()
            time.sleep(0.05)
        return script, [psutil.Process(int(file.name)) for file in tmp_path.glob("seen/*")]

    yield start
    for script in started:
        if script.poll() is None:
            script.kill()
        script.communicate()


@pytest.mark.parametrize("n", [1, N_PROCESSES])
def test_processes_share_a_record_open_no_port_and_outlive_a_kill(n, busy_script, long_record, tmp_path):
    script, workers = busy_script(n)
    assert script.pid not in [each.pid for each in workers]
    assert not any(process.net_connections("inet") for process in [script, *script.children()])
    workers[0].kill()
    (tmp_path / "go").touch()
    assert script.communicate()[0] == "the script has begun\n1 done\n" and script.returncode == 0
    assert not any(each.is_running() for each in workers)
    assert_same_tables(tmp_path / "out", long_record[1])


def test_ctrl_c_ends_every_process_quietly(busy_script):
    script, workers = busy_script(2)
    os.killpg(script.pid, signal.SIGINT)
    output, errors = script.communicate()
    assert output.endswith("interrupted\n") and not errors
    assert not any(each.is_running() for each in workers)


def test_the_processes_end_when_their_parent_is_killed(busy_script):
    script, _ = busy_script(2)
    script.kill()
    assert "Traceback" not in script.communicate(timeout=60)[1]  # the workers hold that pipe until they end


def test_an_error_in_a_process_keeps_its_kind_and_its_log_reaches_the_parent(caplog):
    def fail():
        raise StorageError("the disk is full")

    with closing(processes.Processes(1)) as worker:
        worker.call(logging.getLogger("ecgflow").warning, "look at %s", "this")
        with pytest.raises(StorageError, match=r"^the disk is full$"):
            worker.call(fail)
    assert caplog.messages == ["look at this"]


def test_a_process_that_holds_the_memory_of_a_long_record_is_not_replaced():
    def hold(n_bytes):
        sys.held = b"1" * n_bytes
        time.sleep(1.1)  # loky looks once a second
        return os.getpid()

    with closing(processes.Processes(1)) as worker:
        assert worker.call(os.getpid) == worker.call(hold, 400 << 20) == worker.call(os.getpid)


@pytest.mark.parametrize("obstacle", ["cannot be sent", "dies at its start"])
def test_threads_take_over_where_processes_cannot_work(obstacle, tmp_path, monkeypatch):
    lock = threading.Lock()

    @dataclass(frozen=True, kw_only=True)
    class Locking(SplineBaseline):
        def clean(self, *arguments):
            with lock:
                return super().clean(*arguments)

    monkeypatch.setattr(runners, "_LEAST_COST_FOR_PROCESSES", 0)
    monkeypatch.setattr(schedule, "SMALLEST_PIECE", 1000)
    stages = [Locking() if m.stage == "baseline" else m for m in SHORT_BLOCKS.stages]
    if obstacle == "dies at its start":
        stages = SHORT_BLOCKS.stages
        monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    record, config = write_record(tmp_path / "a", duration_s=20), replace(SHORT_BLOCKS, stages=stages)
    assert run(record, tmp_path / "out", config, choose_runner(workers=2)).n_done == 1


def test_a_worker_builds_a_step_once_a_run_and_anew_after_an_error(tmp_path, monkeypatch):
    built, steps = [], pieces.steps
    monkeypatch.setattr(pieces, "steps", lambda job: built.append(job) or steps(job))
    archive, runner = write_archive(tmp_path / "archive", "ab"), choose_runner(workers=1)
    short, long = (Job([archive], tmp_path / "out", Config(block_s=seconds)) for seconds in (60, 600))
    a, b = short.match()

    def n_blocks(run_id, job, source):
        opened = pieces.run_piece(run_id, job, runner, schedule.Step.OPEN, source and [source])
        return {member.record.record_id: len(spans) for member, spans in opened}

    assert [n_blocks("one", short, a), n_blocks("one", short, b)] == [{"a": 3}, {"b": 3}]
    assert n_blocks("two", long, a) == {"a": 1}
    with pytest.raises(EcgflowError):
        n_blocks("two", long, None)
    assert n_blocks("two", long, b) == {"b": 1} and built == [short, long, long]


@pytest.mark.parametrize("name", ["stored", "missing/stored"])
def test_a_piece_is_done_only_when_its_bundle_is_finished(tmp_path, monkeypatch, name):
    class SlowToStore(beam.DoFn):
        def process(self, element):
            yield element

        def finish_bundle(self):
            time.sleep(0.3)
            (tmp_path / name).touch()

    monkeypatch.setattr(pieces, "steps", lambda job: {"step": beam.ParDo(SlowToStore())})
    run_piece = partial(pieces.run_piece, name, None, choose_runner(workers=1), "step")
    if name == "stored":
        for element in range(3):  # each begins before Beam has ended the run before it
            assert run_piece(element) == [element]
            (tmp_path / name).unlink()
    else:
        with pytest.raises(EcgflowError, match="No such file"):
            run_piece(0)


def test_short_records_give_the_same_tables_without_being_stored(tmp_path, monkeypatch):
    archive = write_archive(tmp_path / "archive", "abcd", duration_s=40)
    (archive / "b.hea").write_text("not a header")
    (archive / "c.dat").write_bytes(b"")
    with monkeypatch.context() as patch:
        patch.setattr(members, "_MOST_SAMPLES_UNSTORED", 0)
        run(archive, tmp_path / "stored")
    monkeypatch.setattr(work.Workspace, "store", None)
    monkeypatch.setattr(publish, "joined_rows", None)  # they are joined together, with no need to fall back
    assert run(archive, tmp_path / "out").n_done == 2
    assert_same_tables(tmp_path / "out", tmp_path / "stored")


def test_a_short_record_whose_stage_fails_takes_none_of_its_batch_along(tmp_path, monkeypatch):
    def unless_b(block, method, run_stage=stages.run_stage):
        assert (block.span.record.record_id, method.stage) != ("b", "baseline")
        return run_stage(block, method)

    monkeypatch.setattr(stages, "run_stage", unless_b)
    summary = run(write_archive(tmp_path / "archive", duration_s=40), tmp_path / "out")
    (failure,) = summary.failures
    assert (summary.n_done, failure.record_id) == (2, "b") and "stage baseline" in failure.error


def test_a_short_record_whose_episodes_fail_takes_none_of_its_shard_along(tmp_path, monkeypatch):
    def unless_b(analysis, rules, find_episodes=record_stage.find_episodes):
        assert analysis.record_id != "b"
        return find_episodes(analysis, rules)

    monkeypatch.setattr(record_stage, "find_episodes", unless_b)
    summary = run(write_archive(tmp_path / "archive", duration_s=40), tmp_path / "out")
    (failure,) = summary.failures
    assert (summary.n_done, failure.record_id) == (2, "b") and "joining its blocks" in failure.error


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": "max"}, 64),
        ("0::/", {"memory.max": 2 << 30}, 3),
        ("0::/", {"memory.max": 1 << 20}, 1),
        ("0::/slurm/job/step", {"slurm/job/memory.max": 4 << 30, "slurm/job/step/memory.max": "max"}, 7),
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
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sysconf", lambda _: 1 << 20)
    assert runners.choose_runner().workers == expected
