"""Aligned columns that read the same on a terminal and in a log."""

from collections.abc import Sequence

from ecgflow.errors import visible


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], n_text: int = 1) -> None:
    """The first `n_text` columns are set left, and the others right."""
    lines = [[visible(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n{title}")
    for line in lines:
        cells = (
            cell.ljust(widths[i]) if i < n_text else cell.rjust(widths[i]) for i, cell in enumerate(line)
        )
        print("  ".join(cells).rstrip())
