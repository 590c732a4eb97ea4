from dataclasses import replace

import numpy as np
import pytest

from ecgflow import Config, Recording
from ecgflow.reading.archive.in_memory import open_recording
from ecgflow.reading.archive.read import read_block
from ecgflow.record.prepare import prepare_spans
from ecgflow.transforms.own_stage import with_fitting_usual
from support.jobs import simulated_uv


@pytest.fixture(scope="module")
def block():
    (span,) = prepare_spans(open_recording(Recording("a", simulated_uv(1, 40), 250)), Config())
    return read_block(span)


def usual_after(block, signal_uv):
    return with_fitting_usual(block, replace(block, signal_uv=signal_uv)).span.usual


def test_cleaning_and_blanking_keep_the_usual_beat(block):
    noise_uv = np.random.default_rng(0).normal(0, 500, block.signal_uv.shape).astype(np.float32)
    noisy = replace(block, signal_uv=block.signal_uv + noise_uv)
    assert usual_after(noisy, block.signal_uv) is block.span.usual
    blanked_uv = block.signal_uv + np.float32(1000)
    blanked_uv[0], blanked_uv[1, :5000] = np.nan, np.nan
    assert usual_after(block, blanked_uv) is block.span.usual


def test_the_usual_beat_follows_a_lead_that_is_turned_over_or_scaled(block):
    gains = np.float32([[-1], [1000]])
    expected_uv = block.span.usual.waveform_uv * gains
    np.testing.assert_allclose(usual_after(block, block.signal_uv * gains).waveform_uv, expected_uv, 1e-5)


def test_other_shapes_of_beat_drop_it(block):
    assert usual_after(block, np.gradient(block.signal_uv, axis=1) * 10) is None
