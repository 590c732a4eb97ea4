"""Filling the templates. Every value is escaped, so a name from a file stays text."""

import base64
import hashlib
import math
import re
from functools import cache
from importlib.resources import files

import jinja2
from markupsafe import Markup

from ecgflow.report.clock import duration
from ecgflow.report.file_names import REVIEW_FRAME
from ecgflow.version import __version__


def render(template: str, **values: object) -> str:
    """The page that this file in templates/ makes of `values`."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(duration=_duration, number=_number, percent=_percent, signed=_signed)
    environment.globals.update(asset=_asset, digest=_digest, frame_name=REVIEW_FRAME, version=__version__)
    return environment


@cache
def _asset(*names: str) -> Markup:
    """Style sheets or scripts of ours, joined. Each page carries its own, so that it can be mailed alone."""
    folder = files(__package__) / "templates"
    return Markup("".join((folder / name).read_text(encoding="utf-8") for name in names))


@cache
def _digest(*names: str) -> str:
    """How the page's content security policy names the one script that may run."""
    return "sha256-" + base64.b64encode(hashlib.sha256(_asset(*names).encode()).digest()).decode()


def _duration(length_s: float) -> str:
    """A narrow cell may break it between its two parts, but not between a number and its unit."""
    return re.sub(r"(?<=\d) ", "\N{NO-BREAK SPACE}", duration(length_s))


def _number(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}".replace("-", "−")


def _percent(share: float | None) -> str:
    """Rounded down, so that 100 % means all."""
    return f"{math.floor(1000 * (share or 0) + 1e-6) / 10:.1f}\N{NO-BREAK SPACE}%"


def _signed(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:+z.{decimals}f}".replace("-", "−")
