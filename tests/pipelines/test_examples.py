import json
from importlib.resources import files

import pyarrow.parquet as pq
import pytest
from apache_beam.yaml import main as beam_yaml

from ecgflow.config.config import Config
from ecgflow.errors import UsageError
from ecgflow.pipelines.examples import custom_stage, join_patients, own_methods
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
    with pytest.raises(UsageError, match=r"other steps .*own invert_first_lead"):
        run(done / "archive/severe", tmp_path, Config())


def test_a_baseline_method_and_a_detector_of_ones_own_run_in_the_job(done, tmp_path):
    own_methods.main(str(done / "archive/severe"), str(tmp_path))
    (episode,) = plain_table(tmp_path, "episodes").to_pylist()
    assert episode["end_s"] - episode["onset_s"] == 10
    assert episode["peak_deviation_uv"] == pytest.approx(-400, abs=80)
    assert set(plain_table(tmp_path, "metrics")["stage"].to_pylist()) == {"baseline"}


def run_yaml(name, archive, out):
    variables = json.dumps({"input": str(archive), "output": str(out)})
    example = files("ecgflow.pipelines.examples") / name
    beam_yaml.run([f"--yaml_pipeline_file={example}", f"--jinja_variables={variables}"])


def test_the_yaml_job_gives_the_tables_of_the_command_which_then_has_nothing_to_do(done, tmp_path):
    run_yaml("holter.yaml", done / "archive", tmp_path)
    assert_same_tables(tmp_path, done / "out")
    assert run(done / "archive", tmp_path, Config()).n_skipped == 3


def written(folder, name):
    return [json.loads(line) for file in folder.glob(f"{name}*") for line in file.read_text().splitlines()]


def test_yaml_filters_maps_and_writes_the_rows_and_the_errors(done, tmp_path):
    run_yaml("depressions.yaml", done / "archive", tmp_path)
    episodes = [
        row for row in plain_table(done / "out", "episodes").to_pylist() if row["peak_deviation_uv"] < 0
    ]
    depths = {(row["record_id"], row["lead_name"]): -row["peak_deviation_uv"] for row in episodes}
    found = {(row["record_id"], row["lead"]): row["depth_uv"] for row in written(tmp_path, "depressions")}
    assert found == pytest.approx(depths)
    assert ("severe", "II") in found
    assert [row["record_id"] for row in written(tmp_path, "errors")] == ["broken"]


def run_steps(steps):
    providers = [{"include": str(files("ecgflow.transforms") / "providers.yaml")}]
    job = json.dumps({"pipeline": {"transforms": steps}, "providers": providers})
    runner = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"
    beam_yaml.run([f"--yaml_pipeline={job}", f"--runner={runner}"])


def test_yaml_strips_the_errors_to_rows_that_can_be_analysed_again(done, tmp_path):
    broken = str(done / "archive/broken.hea")
    config = {"tables": ["events"], "error_handling": {"output": "errors"}}
    steps = [
        {"type": "AnalyseRecords", "name": "First", "config": {"inputs": [broken], **config}},
        {"type": "StripErrorMetadata", "input": "First.errors"},
        {"type": "AnalyseRecords", "name": "Again", "input": "StripErrorMetadata", "config": config},
        {"type": "WriteToJson", "input": "Again.errors", "config": {"path": str(tmp_path / "errors.json")}},
    ]
    run_steps(steps)
    (row,) = written(tmp_path, "errors")
    assert (row["record_id"], row["source"]) == ("broken", broken)
    assert row["msg"] == row["error"] and "not a WFDB header" in row["error"]


def test_each_event_is_joined_with_its_patient(done, tmp_path):
    (tmp_path / "patients.csv").write_text("record_id,patient_id,age\nsevere,007,71\nnone,008,45\n")
    join_patients.main(str(done / "archive"), str(tmp_path / "patients.csv"), str(tmp_path))
    rows = pq.read_table([*tmp_path.glob("events*")]).sort_by("record_id")
    assert rows.select(["record_id", "patient_id", "age"]).to_pydict() == {
        "record_id": ["mild", "severe"],
        "patient_id": [None, "007"],
        "age": [None, 71],
    }
    assert rows["onset_s"] == plain_table(done / "out", "events")["onset_s"]
    assert "broken.hea" in "".join(file.read_text() for file in tmp_path.glob("failures*"))


def test_yaml_takes_a_manifest(done, tmp_path):
    (tmp_path / "study.csv").write_text("record,leads,lead_names\nsevere,II,chest\n")
    config = {"inputs": [str(done / "archive/severe")], "manifest": str(tmp_path / "study.csv")}
    steps = [
        {"type": "MatchRecords", "config": config},
        {"type": "AnalyseRecords", "name": "A", "input": "MatchRecords", "config": {"tables": ["episodes"]}},
        {"type": "AnalyseRecords", "name": "B", "config": {**config, "tables": ["episodes"]}},
        *({"type": "WriteToJson", "input": n, "config": {"path": str(tmp_path / f"{n}.json")}} for n in "AB"),
    ]
    run_steps(steps)
    assert [[row["lead_name"] for row in written(tmp_path, name)] for name in "AB"] == [["chest"]] * 2


def test_the_ranking_puts_the_worst_record_first(done):
    severe, mild, none = rank_by_burden(str(done / "out")).fetchall()
    assert (severe[0], mild[0], none) == ("severe", "mild", ("none", 0, 0, 0, None))
    assert severe[-1] == pytest.approx(-400, abs=40)
