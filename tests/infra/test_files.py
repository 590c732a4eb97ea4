"""What can be told of infra/ without a container engine or a cloud."""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

import pytest
import yaml
from distributed.cli import dask_scheduler, dask_worker

from ecgflow.config.presets import PRESETS
from ecgflow.pipelines.cli.commands import parse
from ecgflow.pipelines.cli.options import runner_from
from support.jobs import assert_same_tables, run, write_archive

ROOT = Path(__file__).parents[2]
INFRA = ROOT / "infra"


@pytest.mark.parametrize("other_beam", [None, "2.70.0"])
def test_the_image_installs_the_beam_of_its_base(tmp_path, other_beam):
    dockerfile, pins = (INFRA / "Dockerfile").read_text(), (ROOT / "constraints.txt").read_text()
    defaults = dict(re.findall(r"^ARG (\w+)=(.*)$", dockerfile, re.M))
    arguments = defaults | {"BEAM_VERSION": other_beam or defaults["BEAM_VERSION"]}
    base, passed_on = re.search(r"^FROM (.*)\nARG (\w+)$", dockerfile, re.M).groups()
    assert Template(base).substitute(arguments) == f"apache/beam_python3.11_sdk:{arguments['BEAM_VERSION']}"
    (tmp_path / "constraints.txt").write_text(pins)
    choose_pins = re.search(r"^RUN (.*?)&& pip install", dockerfile, re.M | re.S)[1]
    environment = {"PATH": os.environ["PATH"], passed_on: arguments[passed_on]}
    subprocess.run(["sh", "-c", choose_pins], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "constraints.txt").read_text() == (
        f"apache-beam=={other_beam}\n" if other_beam else pins
    )


def test_the_image_gets_the_files_it_copies():
    dockerfile = (INFRA / "Dockerfile").read_text()
    copied = {name for line in re.findall(r"^COPY (.*) \S+$", dockerfile, re.M) for name in line.split()}
    assert copied == set(re.findall(r"^!(.*)$", (INFRA / "Dockerfile.dockerignore").read_text(), re.M))
    assert all((ROOT / name).exists() for name in copied)


def test_the_step_that_compiles_ahead_runs(capsys):
    runpy.run_path(INFRA / "compile_kernels.py")["compile_kernels"](["holter"])
    assert capsys.readouterr().out == "holter: 2 records\n"


def test_the_launcher_takes_the_templates_parameters_and_gives_the_commands_tables(tmp_path, s3):
    archive = write_archive(tmp_path / "archive", "ab")
    (archive / "short.toml").write_text("block_s = 60\n")
    bucket = s3.bucket(copy_of=archive)
    given = {
        "input": bucket,
        "output": tmp_path / "out",
        "preset": "holter",
        "config": f"{bucket}/short.toml",
    }
    launch = runpy.run_path(INFRA / "dataflow/launch.py")["launch"]
    runner = "--runner=apache_beam.runners.portability.fn_api_runner.FnApiRunner"
    launch([runner, "--job_name=night", *(f"--{name}={value}" for name, value in given.items())])
    run(bucket, tmp_path / "local")
    assert_same_tables(tmp_path / "out", tmp_path / "local")

    parameters = json.loads((INFRA / "dataflow/metadata.json").read_text())["parameters"]
    patterns = {parameter["name"]: parameter["regexes"][0] for parameter in parameters}
    assert patterns.keys() == given.keys()
    assert all(re.match(patterns["preset"], preset) for preset in PRESETS)


def test_the_compose_files_commands_are_understood_and_fit_together():
    services = yaml.safe_load((INFRA / "compose.yaml").read_text())["services"]
    scheduler = dask_scheduler.main.make_context("dask", services["scheduler"]["entrypoint"][2:]).params
    worker = dask_worker.main.make_context("dask", services["worker"]["entrypoint"][2:]).params
    runner = runner_from(parse(services["job"]["command"])[1])
    assert worker["scheduler"] == f"tcp://scheduler:{scheduler['port']}"
    assert f"--dask_client_address={worker['scheduler']}" in runner.beam_args
    settings, s3 = services["worker"]["environment"], services["s3"]["command"]
    assert f"{settings['AWS_ACCESS_KEY_ID']},{settings['AWS_SECRET_ACCESS_KEY']}" in s3
    assert settings["AWS_ENDPOINT_URL"].removeprefix("http://s3") in s3


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="no systemd")
def test_systemd_accepts_the_nightly_units(tmp_path):
    service = (INFRA / "nightly/ecgflow.service").read_text()
    command = shlex.split(re.search(r"^ExecStart=ecgflow (.*) \$OPTIONS$", service, re.MULTILINE)[1])
    assert parse(command)[1].output == "${TABLES}"
    installed = f"ExecStart={Path(sys.executable).parent}/"
    (tmp_path / "ecgflow.service").write_text(service.replace("ExecStart=", installed))
    timer = shutil.copy(INFRA / "nightly/ecgflow.timer", tmp_path)
    done = subprocess.run(["systemd-analyze", "verify", timer], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "ecgflow" in line]) == (0, [])
