"""Which rules for episodes a user asks for, given the configuration that OUT was made with."""

from ecgflow.config.config import Config
from ecgflow.config.load import config_from_dict, values_in
from ecgflow.errors import UsageError
from ecgflow.record.trends.detector import EpisodeDetector
from ecgflow.results.output.provenance import Provenance
from ecgflow.storage.urls import Location, printable


def other_rules(
    stored: Provenance, config: Location | EpisodeDetector | Config | None, out: str
) -> EpisodeDetector:
    """The rules in `config`, which is a TOML file's path if it is neither rules nor a whole configuration.

    What a file leaves out stays as in `stored`. Raises `UsageError` if anything but the rules would change.
    """
    if config is None or isinstance(config, EpisodeDetector):
        return config or stored.rules
    if isinstance(config, Config):
        return _checked(stored, config, out)
    with values_in(config) as values:
        if values.keys() <= {"episodes"}:  # this way works too where OUT was made with a user's own method
            return config_from_dict(values, Config(episodes=stored.rules)).episodes
        return _checked(stored, config_from_dict(values, config_from_dict(stored.config)), out)


def _checked(stored: Provenance, config: Config, out: str) -> EpisodeDetector:
    if differences := stored.with_rules(config.episodes).differences(Provenance.of(config)):
        raise UsageError(
            f"only [episodes] can change without the signal, and this differs from {printable(out)} in more "
            f"({differences}). Leave that out, or use `ecgflow run` with another --output"
        )
    return config.episodes
