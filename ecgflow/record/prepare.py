"""What is decided for a record before its blocks are worked on."""

from dataclasses import replace

from ecgflow.archive.amplitude import Excerpts, amplitude_warnings
from ecgflow.archive.content import identify
from ecgflow.archive.highpass import undo_highpass
from ecgflow.archive.segment import segment_record
from ecgflow.config.config import Config
from ecgflow.dsp.blas import single_threaded
from ecgflow.model.record import Record, Span
from ecgflow.usual.excerpts import learn_usual_beats


@single_threaded
def prepare_spans(record: Record, config: Config) -> list[Span]:
    """Identify a record, undo its high-pass if asked, learn its usual beat, check its unit, and cut it."""
    sampled = identify(record)
    record = undo_highpass(replace(record, content=sampled.content), config.undo_highpass)
    sampled = undo_highpass(sampled, config.undo_highpass)
    excerpts = Excerpts(sampled)
    usual = learn_usual_beats(sampled, excerpts.keep)
    record = replace(record, warnings=record.warnings + amplitude_warnings(record, excerpts.kept()))
    return [replace(span, usual=usual) for span in segment_record(record, config.block_s)]
