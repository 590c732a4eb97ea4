"""Tables as they stand in docs/."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 1) -> None:
    """Print a Markdown table under `title`, with floats to `digits` decimals."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "–" if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"
        return str(value)

    print(f"\n{title}\n")
    for row in chain([header, ["---", *["--:"] * (len(header) - 1)]], rows):
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
