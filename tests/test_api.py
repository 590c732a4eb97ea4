"""Holds the list of public names in docs/api.md, and that `help()` is enough to use each of them."""

import ast
import dataclasses
import enum
import importlib
import inspect
import re
from functools import cached_property
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ROWS = re.findall(r"^\| `([\w.]+)` \| ([^|]+) \|", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
LISTED = {f"{module}.{name}" for module, names in ROWS for name in re.findall(r"`(\w+)`", names)}
BEAMS_OWN = ("expand", "default_label")  # every transform has them, and only Beam calls them


def resolve(dotted):
    module, _, name = dotted.rpartition(".")
    return getattr(importlib.import_module(module), name)


@pytest.mark.parametrize("module", ["ecgflow", "ecgflow.methods", "ecgflow.transforms"])
def test_the_page_lists_what_a_module_exports(module):
    listed = {name.rpartition(".")[2] for name in LISTED if name.rpartition(".")[0] == module}
    assert listed == set(importlib.import_module(module).__all__)


def test_the_examples_of_the_docs_import_only_public_names():
    pages = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    trees = map(ast.parse, re.findall(r"^```python\n(.*?)^```$", pages, re.MULTILINE | re.DOTALL))
    imports = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    used = {f"{node.module}.{alias.name}" for node in imports for alias in node.names}
    modules = {module for module, _ in ROWS}
    assert {name for name in used if name.startswith("ecgflow.")} - LISTED - modules == set()


def unnamed(names, doc):
    return [name for name in names if not name.startswith("_") and not re.search(rf"\b{name}\b", doc)]


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("ecgflow")


def gaps_of_class(kind):
    doc = vars(kind).get("__doc__") or ""
    if not doc or doc.startswith(f"{kind.__name__}("):  # as dataclasses and named tuples make one up
        yield "docstring"
    if issubclass(kind, enum.Enum):
        yield from unnamed(kind.__members__, doc)
    elif dataclasses.is_dataclass(kind):
        yield from unnamed((field.name for field in dataclasses.fields(kind)), doc)
    elif is_ours(kind.__init__) and not issubclass(kind, Exception):
        yield from unnamed(parameters(kind.__init__), doc + (kind.__init__.__doc__ or ""))
    yield from unnamed(getattr(kind, "_fields", ()), doc)
    for name, member in inspect.getmembers(kind):
        function = member.fget if isinstance(member, property) else member
        function = member.func if isinstance(member, cached_property) else function
        is_explained = name in BEAMS_OWN or not unnamed([name], doc) or inspect.getdoc(member)
        if inspect.isroutine(function) and is_ours(function) and not is_explained:
            yield f"{name}()"


def gaps(thing):
    """What `help(thing)` leaves unexplained."""
    if inspect.isclass(thing):
        return list(gaps_of_class(thing))
    if not callable(thing):
        return []
    return unnamed(parameters(thing), thing.__doc__) if thing.__doc__ else ["docstring"]


@pytest.mark.parametrize("name", sorted(LISTED))
def test_help_explains_every_parameter_field_and_method(name):
    assert gaps(resolve(name)) == []


def test_a_gap_in_the_help_is_noticed():
    @dataclasses.dataclass
    class Level:
        """The level `st_uv`."""

        st_uv: float
        lead: int

    assert (gaps(Level), gaps(lambda: None)) == (["lead"], ["docstring"])
