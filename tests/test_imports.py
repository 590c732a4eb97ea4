import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# A part may import itself and the parts on earlier lines.
LAYERS = [
    ["errors", "version", "results"],
    ["model"],
    ["dsp"],
    ["storage"],
    ["reading.formats"],
    ["reading.tabular"],
    ["reading.archive", "beat", "beat.delineation"],
    ["reading", "beat.classification"],
    ["beat.detection"],
    ["beat.template"],
    ["beat.features", "beat.highpass"],
    ["beat.cleaning"],
    ["beat.papers"],
    ["record.trends", "methods", "stages"],
    ["config"],
    ["results.tables"],
    ["record.rhythms"],
    ["record"],
    ["review"],
    ["results.output"],
    ["notebook", "evaluation", "summary"],
    ["simulator", "report"],
    ["withdrawal", "study"],
    ["__init__"],
    ["transforms"],
    ["pipelines"],
    ["__main__"],
]
LAYER_OF = {part: number for number, parts in enumerate(LAYERS) for part in parts}
FILES = {path.stem: [path] for path in ROOT.glob("ecgflow/*.py")}
FILES |= {
    ".".join(path.parent.relative_to(ROOT).parts[1:]): [*path.parent.glob("*.py")]
    for path in ROOT.glob("ecgflow/*/**/__init__.py")
}
FILES |= {part: [*(ROOT / part).rglob("*.py")] for part in ("transforms", "pipelines")}


def imports_of(part):
    """Dotted names, wherever in a file they are imported."""
    for file in FILES[part]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part_of(name):
    _, first, *rest = name.split(".")
    return deeper if (deeper := ".".join([first, *rest[:1]])) in FILES else first


@pytest.mark.parametrize("part", sorted(FILES))
def test_imports_go_one_way(part):
    used = {part_of(name) for name in imports_of(part) if name.startswith("ecgflow.")} - {part}
    assert {other for other in used if LAYER_OF.get(other, LAYER_OF["__init__"]) >= LAYER_OF[part]} == set()


def test_the_library_never_names_beam():
    with_beam = {part for part in FILES if any(name.startswith("apache_beam") for name in imports_of(part))}
    assert with_beam == {"transforms", "pipelines"}


def test_the_notebook_call_works_without_beam():
    code = (
        "import sys; sys.modules['apache_beam'] = None\n"
        "import ecgflow, numpy\n"
        "print(ecgflow.analyse(numpy.zeros(2500), 250).records['duration_s'][0])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "10.0\n"
