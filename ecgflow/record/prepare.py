"""What is decided for a record before its blocks are worked on."""

from dataclasses import replace

from ecgflow.beat.highpass.decide import decide_highpass
from ecgflow.beat.template.excerpts import learn_usual_beats
from ecgflow.config.config import Config
from ecgflow.model.record import Record, Span
from ecgflow.reading.archive.amplitude import Excerpts, amplitude_warnings
from ecgflow.reading.archive.content import identify
from ecgflow.reading.archive.highpass import HighpassUndone, highpass_action, undo_highpass
from ecgflow.reading.archive.segment import segment_record


def prepare_spans(record: Record, config: Config) -> list[Span]:
    """Identify a record, deal with its high-pass, learn its usual beat, check its unit, and cut it."""
    sampled = identify(record)
    record = replace(record, content=sampled.content)
    if config.undo_highpass != "auto":
        record, sampled = (undo_highpass(each, config.undo_highpass) for each in (record, sampled))
    elif not isinstance(record.samples, HighpassUndone):
        record, sampled = map(decide_highpass(sampled).applied_to, (record, sampled))
    excerpts = Excerpts(sampled)
    usual = learn_usual_beats(sampled, excerpts.keep)
    warnings = record.warnings + amplitude_warnings(record, excerpts.kept())
    record = replace(record, warnings=warnings, highpass_action=highpass_action(record))
    return [replace(span, usual=usual) for span in segment_record(record, config.block_s)]
