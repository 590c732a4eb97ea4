"""ecgflow as Beam transforms.

`AnalyseRecords` turns paths or arrays into a PCollection for each table. It is composed of the other
transforms, each of which wraps the plain function of the same job:

    path -> MatchAllRecords -> Source or Recording -> SegmentRecords -> Span -> ReadBlocks -> Block
    Block -> DetectBeats, DenoiseEMD, CorrectBaseline, DenoiseTimeFrequency, ExtractFeatures -> Block
    Block -> ComputeMetrics -> BlockResult -> JoinBlocks -> RecordAnalysis
    RecordAnalysis -> FindRhythms, FindEpisodes, FindEvents, SummariseRecords -> RecordAnalysis

`ToTables` and `WriteTables` take `BlockResult`s and apply the steps from `JoinBlocks` on. A `Failure` may
stand in for any element: every transform passes it on, and those two make it a row. Counters are in the
namespace `ecgflow`.
"""

from ecgflow.model.block import Block
from ecgflow.model.record import Failure, Record, Span
from ecgflow.reading.archive.in_memory import Recording
from ecgflow.reading.archive.source import Source
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.results.output.result import BlockResult
from ecgflow.transforms.archive import MatchAllRecords, MatchRecords, SegmentRecords
from ecgflow.transforms.output import SkipFinished, WriteTables
from ecgflow.transforms.read import ReadBlocks
from ecgflow.transforms.records import FindEpisodes, FindEvents, FindRhythms, JoinBlocks, SummariseRecords
from ecgflow.transforms.rows import FailureRow, row_type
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
from ecgflow.transforms.study import SummariseStudy
from ecgflow.transforms.tables import AnalyseRecords, TableCollections, ToTables

__all__ = [
    "AnalyseRecords",
    "Block",
    "BlockResult",
    "ComputeMetrics",
    "CorrectBaseline",
    "DenoiseEMD",
    "DenoiseTimeFrequency",
    "DetectBeats",
    "ExtractFeatures",
    "Failure",
    "FailureRow",
    "FindEpisodes",
    "FindEvents",
    "FindRhythms",
    "JoinBlocks",
    "MapBlocks",
    "MatchAllRecords",
    "MatchRecords",
    "ReadBlocks",
    "Record",
    "RecordAnalysis",
    "Recording",
    "RunStages",
    "SegmentRecords",
    "SkipFinished",
    "Source",
    "Span",
    "SummariseRecords",
    "SummariseStudy",
    "TableCollections",
    "ToTables",
    "WriteTables",
    "row_type",
]
