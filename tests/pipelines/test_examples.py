import json
from importlib.resources import files

import pytest
from apache_beam.yaml import main as beam_yaml

from ecgflow.config.config import Config
from ecgflow.pipelines.examples import custom_stage
from ecgflow.pipelines.examples.rank_by_burden import rank_by_burden
from support.jobs import assert_same_tables, plain_table, run, write_record


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for name, depression_uv in {"mild": 180, "none": 0, "severe": 400}.items():
        write_record(folder / "archive" / name, duration_s=900, depression_uv=depression_uv)
    (folder / "archive/broken.hea").write_text("not a header")
    run(folder / "archive", folder / "out", Config())
    return folder


def test_the_custom_stage_turns_depression_into_elevation(done, tmp_path):
    custom_stage.main(str(done / "archive/severe"), str(tmp_path))
    (episode,) = [row for row in plain_table(tmp_path, "episodes").to_pylist() if row["lead"] == 0]
    assert episode["peak_deviation_uv"] == pytest.approx(400, abs=40)


def test_the_yaml_job_gives_the_tables_of_the_command(done, tmp_path):
    variables = json.dumps({"input": str(done / "archive"), "output": str(tmp_path)})
    example = files("ecgflow.pipelines.examples") / "holter.yaml"
    beam_yaml.run([f"--yaml_pipeline_file={example}", f"--jinja_variables={variables}"])
    assert_same_tables(tmp_path, done / "out")


def test_the_ranking_puts_the_worst_record_first(done):
    severe, mild, none = rank_by_burden(str(done / "out")).fetchall()
    assert (severe[0], mild[0], none) == ("severe", "mild", ("none", 0, 0, 0, None))
    assert severe[-1] == pytest.approx(-400, abs=40)
