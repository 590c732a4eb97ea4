"""Results must not change while `records.methods_version` says that they have not."""

from dataclasses import replace

import numpy as np
import pytest
import wfdb

import ecgflow
from ecgflow.results.tables.schemas import METHODS_VERSION
from support.results import changes, kept_results, results_of, statistics


def test_results_change_only_with_the_version(released):
    version, kept = kept_results()
    assert version == METHODS_VERSION, "run `make renew-results`"
    changed = changes(kept, results_of(released))
    assert not changed, "\n".join(["raise METHODS_VERSION, then run `make renew-results`:", *changed[:20]])


@pytest.fixture(scope="module")
def changes_with(released):
    signal_uv = 1000 * wfdb.rdrecord(released / "archive/a").p_signal.T
    usual = statistics("a", ecgflow.analyse(signal_uv, 250))

    def changes_with(gain=1.0, **options):
        return changes(usual, statistics("a", ecgflow.analyse(signal_uv * gain, 250, **options)))

    changes_with.shape = signal_uv.shape
    return changes_with


def test_rounding_is_no_change(changes_with):
    assert changes_with(1 + 2e-7 * np.random.default_rng(0).normal(size=changes_with.shape)) == []


def test_a_small_change_of_levels_or_rules_is_noticed(changes_with):
    assert any("st.st_level_uv" in line for line in changes_with(gain=1.01))
    config = ecgflow.Config()
    other = replace(config, episodes=replace(config.episodes, border_uv=70))
    assert any("episodes." in line for line in changes_with(config=other))
