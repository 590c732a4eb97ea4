"""Fit ecgflow's models to the public databases, and report cross-validation by patient.

    python -m benchmarks.fit [MODEL...] [--records N] [--whole] [--write] [--keep FOLDER]

Each model is a module of this folder with a function `fit(options: FitOptions) -> None`.
"""

import importlib
from collections.abc import Sequence
from pathlib import Path

from benchmarks.fit.folds import FitOptions
from benchmarks.options import parser_for


def model_names() -> list[str]:
    """The modules that define `fit`. They are not imported here, since each has libraries of its own."""
    files = Path(__file__).parent.glob("*.py")
    return sorted(file.stem for file in files if "\ndef fit(" in file.read_text(encoding="utf-8"))


def main(arguments: Sequence[str] | None = None) -> None:
    """Fit the models that the command line names, or all of them."""
    names = model_names()
    parser = parser_for(__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"of {', '.join(names)}; all by default")
    parser.add_argument("--records", type=int, metavar="N", help="use N records a database: a quick trial")
    parser.add_argument("--write", action="store_true", help="replace the parameters in the source tree")
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="of `beats`: store the left-out networks here"
    )
    parsed = parser.parse_args(arguments)
    for name in set(parsed.models) - set(names):
        parser.error(f"there is no model {name}; choose from {', '.join(names)}")
    if parsed.quick:
        parsed.records = 2
    if parsed.records is not None and (parsed.records < 2 or parsed.write):
        parser.error("--records takes 2 or more, and a fit to so few is not one to --write")
    options = FitOptions(parsed.records, parsed.write, parsed.quick, parsed.whole, parsed.keep)
    for name in parsed.models or names:
        importlib.import_module(f"benchmarks.fit.{name}").fit(options)


if __name__ == "__main__":
    main()
