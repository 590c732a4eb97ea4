"""One Beam transform a stage. Each wraps the plain function of the same job.

Elements are `Block`s, or the `Failure` that stands in for one: every transform passes a failure on, and
`WriteTables` makes it a `failed` row. Counters are in the namespace `ecgflow`.
"""

from ecgflow.transforms.archive import MatchRecords, ReadBlocks, SegmentRecords
from ecgflow.transforms.output import SkipFinished, WriteTables
from ecgflow.transforms.stages import (
    ComputeMetrics,
    CorrectBaseline,
    DenoiseEMD,
    DenoiseTimeFrequency,
    DetectBeats,
    ExtractFeatures,
    MapBlocks,
    RunStages,
)

__all__ = [
    "ComputeMetrics",
    "CorrectBaseline",
    "DenoiseEMD",
    "DenoiseTimeFrequency",
    "DetectBeats",
    "ExtractFeatures",
    "MapBlocks",
    "MatchRecords",
    "ReadBlocks",
    "RunStages",
    "SegmentRecords",
    "SkipFinished",
    "WriteTables",
]
