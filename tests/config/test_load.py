from dataclasses import replace

import pytest

from ecgflow.config.config import Config
from ecgflow.config.load import load_config, methods_of
from ecgflow.config.presets import PRESETS
from ecgflow.config.show import to_toml
from ecgflow.errors import UsageError


@pytest.fixture
def load(tmp_path):
    def load(text, preset=None):
        (tmp_path / "c.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(preset, tmp_path / "c.toml")

    return load


@pytest.mark.parametrize("preset", PRESETS)
def test_the_printed_configuration_reads_back_under_any_preset(load, preset):
    config = replace(load_config(preset), leads=("V5", 'a "µ" \\ lead'), block_s=90)
    text = to_toml(config)
    assert [load(text, other) for other in PRESETS] == [config] * len(PRESETS)
    assert all(" # " in line for line in text.splitlines() if "=" in line)


def test_a_file_changes_only_what_it_names(load):
    assert load("") == Config()
    assert load('block_s = 120\npreset = "you"') == Config(stages=PRESETS["you"], block_s=120.0)
    assert load('preset = "you"', preset="ari").stages == PRESETS["ari"]
    assert [method.stage for method in load('stages = ["beats", "features"]').stages] == ["beats", "features"]


def test_another_method_starts_from_its_own_defaults(load):
    for name, kind in methods_of("baseline").items():
        assert kind() in load(f'[baseline]\nmethod = "{name}"').stages


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(load, encoding, ending):
    text = f'# in µV{ending}leads = ["Dérivation II"]{ending}block_s = 90{ending}'
    assert load(text.encode(encoding)) == Config(leads=("Dérivation II",), block_s=90)


@pytest.mark.parametrize("unit", ["uV", "UV", "\N{MICRO SIGN}V", "\N{GREEK SMALL LETTER MU}v"])
def test_a_unit_is_one_configuration_however_it_is_spelt(load, unit):
    config = load(f'unit = "{unit}"\nundo_highpass = "header"')
    assert (config.unit, config.undo_highpass) == ("uV", "header")
    assert load(to_toml(config)) == config


def test_a_code_page_in_a_comment_does_no_harm(load):
    assert load("# für µV\r\nblock_s = 90  # ±".encode("cp1252")) == Config(block_s=90)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("blok_s = 60", "unknown key 'blok_s': did you mean 'block_s'"),
        ("[episode]", "did you mean 'episodes'"),
        ('[emd]\nmetod = "x"', r"unknown key 'metod' in \[emd\]: did you mean 'method'"),
        ('[baseline]\nmethod = "splin"', "unknown method 'splin'.*did you mean 'spline'"),
        ("[baseline]\nmethod = [1]", "unknown method"),
        ('preset = "holtr"', "did you mean 'holter'"),
        ("block_s = -5", "block_s must be between 30 and 3600"),
        ("block_s = nan", "block_s must be between"),
        ('block_s = "60"', "block_s must be a number"),
        ('leads = "II"', "leads must be a list"),
        ("leads = [[1]]", "leads must be a list of labels"),
        ("emd = 3", r"emd must be a section"),
        ('stages = "beats"', "stages must be a list"),
        ('stages = ["beats", "baselin", "features"]', "did you mean 'baseline'"),
        ('stages = ["beats", "beats", "features"]', "'beats' twice"),
        ('stages = ["baseline", "beats", "features"]', "'beats' before 'baseline'"),
        ('stages = ["beats"]', "must end with 'features'"),
        ('stages = ["beats", "features"]\n[emd]', r"\[emd\] would have no effect"),
        ("\nblock_s =\N{NO-BREAK SPACE}60", r"not valid TOML.*line 2.*: 'block_s =\\xa060'"),
        ('unit = "kV"', "unit must be one of V, mV, uV, nV, not 'kV'"),
        ("unit = 1000", "unit must be text"),
        ('undo_highpass = "yes"', "undo_highpass must be a number or 'auto' or 'header'"),
        ("undo_highpass = true", "undo_highpass must be a number or 'auto' or 'header'"),
        ("undo_highpass = 50", "undo_highpass must be between 0 and 5"),
        ("block_s = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_refused_with_the_file_and_the_cause(load, text, message):
    with pytest.raises(UsageError, match=rf"c\.toml.*{message}"):
        load(text)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UsageError, match=r"cannot read .*nope\.toml: No such file"):
        load_config(path=tmp_path / "nope.toml")
