"""The transforms with arguments that YAML can spell. `providers.yaml` beside this file names them.

Those that depend on the configuration take `preset` and `config`, a TOML file, as `ecgflow run` does.
"""

import pkgutil
from collections.abc import Callable

import apache_beam as beam

from ecgflow import transforms
from ecgflow.config.load import load_config
from ecgflow.errors import UsageError
from ecgflow.storage.files import Storage
from ecgflow.transforms.stages import STAGE_TRANSFORMS


def match_records(inputs: list[str], root: str | None = None, s3_anonymous: bool = False) -> beam.PTransform:
    """The records in some records, folders, prefixes or globs."""
    return transforms.MatchRecords(inputs, root, Storage(anonymous=s3_anonymous))


# Beam YAML otherwise expects an input for every transform whose name does not start with Read.
match_records._yaml_requires_inputs = False  # type: ignore[attr-defined]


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
