"""The transforms with arguments that YAML can spell. `providers.yaml` beside this file names them.

Those that depend on the configuration take `preset` and `config`, a TOML file, as `ecgflow run` does.
"""

import pkgutil
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.typehints.schemas import named_fields_from_element_type

from ecgflow import transforms
from ecgflow.config.load import load_config
from ecgflow.config.names import unknown_name
from ecgflow.errors import UsageError
from ecgflow.storage.files import Storage
from ecgflow.transforms.stages import STAGE_TRANSFORMS
from ecgflow.transforms.tables import TABLE_NAMES


class _Input(NamedTuple):
    path: str


class _ErrorRow(NamedTuple):
    """A `FailureRow` with the two fields that Beam YAML's own errors have: the input and the message."""

    record_id: str
    source: str
    error: str
    element: _Input
    msg: str


beam.coders.registry.register_coder(_Input, beam.coders.RowCoder)
beam.coders.registry.register_coder(_ErrorRow, beam.coders.RowCoder)


def _error_row(failure: transforms.FailureRow) -> _ErrorRow:
    return _ErrorRow(*failure, element=_Input(failure.source), msg=failure.error)


class _NamedTables(beam.PTransform):
    """The result of `transform` as the dictionary of outputs that Beam YAML expects."""

    def __init__(
        self, transform: beam.PTransform, tables: list[str] | None, error_handling: Mapping[str, str] | None
    ) -> None:
        super().__init__()
        self._transform = transform
        names = [tables] if isinstance(tables, str) else tables or TABLE_NAMES
        for name in names:
            if name not in TABLE_NAMES:
                raise unknown_name("table", name, TABLE_NAMES)
        self._tables = {name: name for name in names}
        if error_handling is not None:
            if set(error_handling) != {"output"}:
                raise UsageError("error_handling takes one key, `output`: the name for the rows of failures")
            self._tables[error_handling["output"]] = "failures"

    def expand(self, elements: beam.PCollection) -> Any:
        tables = elements | self._transform
        rows = {name: getattr(tables, name) for name in self._tables.values()}
        if "failures" in rows:
            rows["failures"] |= beam.Map(_error_row)
        return {output: rows[name] for output, name in self._tables.items()}


@beam.ptransform_fn
def _paths(rows: Any, inputs: list[str] | None, path_field: str | None) -> beam.PCollection:
    if isinstance(rows, beam.PCollection) == (inputs is not None):
        raise UsageError("AnalyseRecords needs either `inputs` in its config, or an input of rows with paths")
    if inputs is not None:
        return rows | beam.Create([inputs] if isinstance(inputs, str) else inputs)
    try:
        names = [name for name, _ in named_fields_from_element_type(rows.element_type)]
    except (TypeError, ValueError):  # no schema: strings, or the output of MatchRecords
        return rows if path_field is None else rows | beam.Map(attrgetter(path_field))
    name = path_field or (names[0] if len(names) == 1 else "path")
    if name not in names:
        raise UsageError(f"the rows have no field {name!r}: set path_field to one of {', '.join(names)}")
    return rows | beam.Map(lambda row: beam.Row(path=getattr(row, name)))


def analyse_records(
    inputs: list[str] | None = None,
    path_field: str | None = None,
    tables: list[str] | None = None,
    preset: str | None = None,
    config: str | None = None,
    root: str | None = None,
    s3_anonymous: bool = False,
    error_handling: Mapping[str, str] | None = None,
    manifest: str | None = None,
) -> beam.PTransform:
    """Analyse recordings, and give an output of rows for each table.

    Args:
        inputs: Records, folders or globs. Without it, the paths come from the input's rows.
        path_field: The field of those rows that holds the path. The default is their only one, or `path`.
        tables: The outputs to give. The default is every table, and `failures`.
        preset: The name of a preset.
        config: A TOML file that overrides the preset.
        root: Make ids from the path below this folder.
        s3_anonymous: Send S3 requests unsigned.
        error_handling: Its `output` names one more output, for the rows of `failures`.
        manifest: A file of settings for each record.
    """
    storage = Storage(anonymous=s3_anonymous)
    analyse = transforms.AnalyseRecords(
        load_config(preset, config), root=root, storage=storage, manifest=manifest
    )
    return _NamedTables(_paths(inputs, path_field) | analyse, tables, error_handling)


def to_tables(
    tables: list[str] | None = None,
    preset: str | None = None,
    config: str | None = None,
    error_handling: Mapping[str, str] | None = None,
) -> beam.PTransform:
    """End a chain of your own with an output of rows for each table. The arguments are AnalyseRecords'."""
    rules = load_config(preset, config) if preset or config else None
    return _NamedTables(transforms.ToTables(rules), tables, error_handling)


def find_episodes(preset: str | None = None, config: str | None = None) -> beam.PTransform:
    """Each record's episodes, under the rules of the configuration."""
    return transforms.FindEpisodes(load_config(preset, config).episodes)


def match_records(
    inputs: list[str], root: str | None = None, s3_anonymous: bool = False, manifest: str | None = None
) -> beam.PTransform:
    """The records in some records, folders, prefixes or globs."""
    return transforms.MatchRecords(inputs, root, Storage(anonymous=s3_anonymous), manifest=manifest)


# Beam YAML otherwise expects an input for every transform whose name does not start with Read.
match_records._yaml_requires_inputs = False  # type: ignore[attr-defined]
analyse_records._yaml_requires_inputs = False  # type: ignore[attr-defined]


def segment_records(
    preset: str | None = None, config: str | None = None, s3_anonymous: bool = False
) -> beam.PTransform:
    """The spans of each record's blocks."""
    return transforms.SegmentRecords(load_config(preset, config), Storage(anonymous=s3_anonymous))


def _stage(stage: str) -> Callable[..., beam.PTransform]:
    def create(preset: str | None = None, config: str | None = None) -> beam.PTransform:
        """One stage, with the method that the configuration has for it."""
        for method in load_config(preset, config).stages:
            if method.stage == stage:
                return STAGE_TRANSFORMS[stage](method)
        raise UsageError(f"the configuration has no stage {stage!r}: drop {STAGE_TRANSFORMS[stage].__name__}")

    return create


detect_beats = _stage("beats")
denoise_emd = _stage("emd")
correct_baseline = _stage("baseline")
denoise_time_frequency = _stage("time_frequency")
extract_features = _stage("features")


def run_stages(preset: str | None = None, config: str | None = None) -> beam.PTransform:
    """All the stages of the configuration, in its order."""
    return transforms.RunStages(load_config(preset, config).stages)


def map_blocks(function: str) -> beam.PTransform:
    """A stage of your own: the dotted name of a function from Block to Block."""
    return transforms.MapBlocks(pkgutil.resolve_name(function))


def _to_output(kind: Callable[..., beam.PTransform]) -> Callable[..., beam.PTransform]:
    def create(
        output: str,
        preset: str | None = None,
        config: str | None = None,
        save_signals: bool = False,
        save_annotations: bool = False,
    ) -> beam.PTransform:
        return kind(
            output, load_config(preset, config), save_signals=save_signals, save_annotations=save_annotations
        )

    create.__doc__ = kind.__doc__
    return create


skip_finished = _to_output(transforms.SkipFinished)
write_tables = _to_output(transforms.WriteTables)
