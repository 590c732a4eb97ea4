"""What made a file: the format's version, the configuration and, in a user's pipeline, its steps."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from ecgflow.config.config import Config
from ecgflow.config.defaults import chosen_keys, chosen_keys_of_format_1, flat_settings
from ecgflow.errors import UsageError
from ecgflow.record.trends.detector import EpisodeDetector
from ecgflow.record.trends.rules import EpisodeRules
from ecgflow.results.tables.schemas import FORMAT_VERSION
from ecgflow.storage.urls import printable
from ecgflow.version import __version__

_DIFFERENCES_SHOWN = 3
_RULES = "episodes."


@dataclass(frozen=True)
class Provenance:
    """It is stored in every Parquet file and in every page of the index.

    Attributes:
        format_version: Of the tables' schemas.
        config: As `Config.to_dict` gives it.
        chosen: The keys of `config` that were not at the defaults of their release, such as `emd.sifts`.
        chain: A line for each step of a user's pipeline, if those are not just the stages of `config`.
            None where that is unknown, as in format 1; it then agrees with any.
    """

    format_version: int
    config: dict[str, Any]
    chosen: tuple[str, ...]
    chain: tuple[str, ...] | None = ()

    @classmethod
    def of(cls, config: Config) -> "Provenance":
        """The provenance of what this release computes under `config`."""
        # By way of JSON, so that it equals one that was read back.
        return cls(FORMAT_VERSION, json.loads(json.dumps(config.to_dict())), chosen_keys(config))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Provenance":
        """The inverse of `dataclasses.asdict`, for any format."""
        version, config, chain = stored["format_version"], stored["config"], stored.get("chain")
        chosen = chosen_keys_of_format_1(config) if version == 1 else tuple(stored.get("chosen", ()))
        return cls(version, config, chosen, None if chain is None else tuple(chain))

    @classmethod
    def from_metadata(cls, metadata: Mapping[bytes, bytes]) -> "Provenance":
        """The inverse of `to_metadata`. Raises `KeyError` for a file that is not ours."""
        return _parsed(tuple(metadata.get(f"ecgflow.{name}".encode()) for name in cls.__dataclass_fields__))

    def to_metadata(self) -> dict[str, str]:
        """The key-value metadata of a Parquet file."""
        values = {f"ecgflow.{name}": json.dumps(getattr(self, name)) for name in self.__dataclass_fields__}
        return values | {"ecgflow.version": __version__}

    @cached_property
    def rules(self) -> EpisodeRules:
        """The rules for episodes: those that were chosen, and today's defaults for the rest."""
        stored = self.config["episodes"]
        if "method" in stored:
            raise UsageError(
                f"the episodes of this OUT were found by {stored['method']!r}, a detector of your own: pass "
                "it, or EpisodeRules, to redetect_episodes"
            )
        return EpisodeRules(**{key: value for key, value in stored.items() if _RULES + key in self.chosen})

    def with_rules(self, rules: EpisodeDetector) -> "Provenance":
        """The provenance of the same measurements under other rules for episodes, in today's format."""
        other = Provenance.of(Config(episodes=rules))
        chosen = [key for key in self.chosen if not key.startswith(_RULES)]
        chosen += [key for key in other.chosen if key.startswith(_RULES)]
        config = self.config | {"episodes": other.config["episodes"]}
        return replace(self, format_version=FORMAT_VERSION, config=config, chosen=tuple(chosen))

    def check_format(self, out: str) -> None:
        """Refuse the files of a later release."""
        if self.format_version > FORMAT_VERSION:
            raise UsageError(
                f"{printable(out)} holds tables of format {self.format_version} and this ecgflow knows "
                f"format {FORMAT_VERSION}: use the ecgflow that wrote them, or another --output"
            )

    def differences(self, wanted: "Provenance") -> str:
        """The first few settings that one of the two chose and the other has otherwise; empty if none."""
        if self.config == wanted.config:
            return ""
        there, here = flat_settings(self.config), flat_settings(wanted.config)
        keys = [key for key in dict.fromkeys(self.chosen + wanted.chosen) if there.get(key) != here.get(key)]
        keys.sort(key=lambda key: key not in there or key not in here)
        return "; ".join(
            f"{key} is {there.get(key, 'unset')} there and {here.get(key, 'unset')} here"
            for key in keys[:_DIFFERENCES_SHOWN]
        )

    def check_same(self, wanted: "Provenance", out: str) -> None:
        """Refuse to mix the results of `wanted` with those in `out`, which have this provenance."""
        self.check_format(out)
        if self.chain and wanted.chain is None:  # a step that cannot see what follows it
            return
        if differences := self.differences(wanted):
            out = printable(out)
            raise UsageError(
                f"{out} was made with another configuration ({differences}). Choose another --output, delete "
                f"this one, or go on with its own: `ecgflow config {out} > old.toml`, then --config old.toml"
            )
        if self.chain is not None and wanted.chain is not None and self.chain != wanted.chain:
            there, here = (", ".join(chain) or "its configuration's" for chain in (self.chain, wanted.chain))
            raise UsageError(
                f"{printable(out)} was made with another configuration, by a pipeline with other steps "
                f"(there: {there}; here: {here}). Choose another --output, or delete this one"
            )


@lru_cache(maxsize=16)
def _parsed(values: tuple[bytes | None, ...]) -> Provenance:
    """An OUT has thousands of files with the same provenance, which then share one object."""
    pairs = zip(Provenance.__dataclass_fields__, values, strict=True)
    return Provenance.from_dict({name: json.loads(value) for name, value in pairs if value is not None})
