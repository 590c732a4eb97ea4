"""Figures that do not fit into a record's page go into files beside it, which it opens when asked."""

import json
from dataclasses import dataclass

from ecgflow.report.figures import Figure
from ecgflow.report.file_names import ecg_name
from ecgflow.report.rendering import render

_BYTES_IN_PAGE, _BYTES_A_FILE = 400_000, 300_000


@dataclass(frozen=True)
class PlacedFigures:
    """Where each of a record's figures is.

    Attributes:
        in_page: The figures that the page holds, by name.
        elsewhere: The names of the other figures, by the name of their file in the report's folder.
        files: The content of each of those files.
    """

    in_page: dict[str, Figure]
    elsewhere: dict[str, list[str]]
    files: dict[str, str]


def place_figures(record_id: str, figures: dict[str, Figure]) -> PlacedFigures:
    """The first figures stay in the page."""
    parts: list[dict[str, Figure]] = [{}]
    room = _BYTES_IN_PAGE
    for name, figure in figures.items():
        size = len(json.dumps(figure))
        if size > room:
            parts.append({})
            room = _BYTES_A_FILE
        parts[-1][name] = figure
        room -= size
    placed = PlacedFigures(parts[0], {}, {})
    for part in parts[1:]:
        html = render("ecg_file.html", data=part)
        name = ecg_name(record_id, html)
        placed.files[name], placed.elsewhere[name] = html, list(part)
    return placed
