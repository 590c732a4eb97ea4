import ast
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numba
import numpy as np
import pytest
import wfdb

import ecgflow
from ecgflow.dsp import compiled
from ecgflow.dsp.emd import decompose
from ecgflow.dsp.products import multiply
from support.jobs import simulated_uv

PACKAGE = Path(ecgflow.__file__).parent
KERNEL = "from ecgflow.dsp.compiled import kernel\n{}\n@kernel\ndef {}(x):\n    return {}\n"
ZERO = np.zeros(1, np.int64)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports modules from their texts, in a package with a cache of its own, as a new process would."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "dsp").mkdir()

    def load(**texts):
        for name, text in texts.items():
            file = tmp_path / "dsp" / f"{name}.py"
            if not file.exists() or file.read_text() != text:  # older numbas know a file by its time
                file.write_text(text)
        monkeypatch.setattr(compiled, "_DIGEST", compiled._source_digest(tmp_path))
        for name, text in texts.items():
            module = type(sys)(name)
            monkeypatch.setitem(sys.modules, name, module)
            exec(compile(text, tmp_path / "dsp" / f"{name}.py", "exec"), vars(module))
        return module

    yield load
    monkeypatch.undo()
    numba.config.reload_config()


def result_and_compilations(function, *arguments):
    with numba.core.event.install_recorder("numba:compile") as recorder:
        return function(*arguments), sum(event.is_start for _, event in recorder.buffer)


def test_code_is_kept_until_a_kernel_or_a_constant_in_another_file_changes(load):
    def outcome(returned, constant):
        module = load(
            constants=f"STEP = {constant}",
            inner=KERNEL.format("", "inner", returned),
            outer=KERNEL.format(
                "from inner import inner\nfrom constants import STEP", "outer", "inner(x) + STEP"
            ),
        )
        return compiled.is_compiled(), *result_and_compilations(module.outer, ZERO)

    outcomes = [outcome(1, 100), outcome(1, 100), outcome(22, 100), outcome(22, 300)]
    assert outcomes == [(False, 101, 2), (True, 101, 0), (False, 122, 2), (False, 322, 2)]


def test_kernels_use_only_files_whose_changes_are_noticed():
    """It follows each kernel's names, through its file's constants and functions, to their imports."""
    texts = {
        ".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p.read_text()
        for p in PACKAGE.rglob("*.py")
    }
    noticed = {name for name, text in texts.items() if name.startswith("ecgflow.dsp.") or "@kernel" in text}
    homes = {}
    for name in noticed:
        for node in ast.parse(texts[name]).body:
            if isinstance(node, ast.ImportFrom):
                homes |= {
                    (name, alias.asname or alias.name): (node.module, alias.name) for alias in node.names
                }
            elif isinstance(node, ast.Assign):
                homes |= {(name, each): [node.value] for each in names_in(node.targets)}
            elif isinstance(node, ast.FunctionDef):
                homes[name, node.name] = node.body
    waiting = [key for key in homes if f"@kernel\ndef {key[1]}(" in texts[key[0]]]
    used = set()
    while waiting:
        if (key := waiting.pop()) not in used:
            used.add(key)
            home = homes.get(key, [])
            waiting += [home] if isinstance(home, tuple) else [(key[0], each) for each in names_in(home)]
    assert ("ecgflow.dsp.vectors", "ROWS") in used
    assert {key for key in used if key[0] in texts and key[0] not in noticed} == set()


def names_in(nodes):
    return [each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)]


def test_each_dtype_has_cache_files_of_its_own(load, tmp_path):
    module = load(twice=KERNEL.format("", "twice", "2 * x[0]"))
    assert [module.twice(np.array([3])), module.twice(np.array([0.25]))] == [6, 0.5]
    assert [file.suffixes[-2] for file in tmp_path.rglob("*.nbc")] == [".1", ".1"]


def test_no_input_gives_a_kernel_a_second_signature(tmp_path):
    """Processes that compiled two at once could leave one's code in the other's file."""
    signatures = set()

    def note(frame, event, _):
        if event == "call" and frame.f_code is multiply.__code__:  # all kernels share this wrapper
            function, arguments = frame.f_locals["compiled"].__wrapped__.args[0], frame.f_locals["arguments"]
            signatures.add((function, arguments[0].dtype, tuple(map(numba.typeof, arguments))))

    signal_uv = simulated_uv(0, 130)
    gapped = np.asfortranarray(signal_uv, np.float64)
    gapped[0, 5000:9000], gapped.flags.writeable = np.nan, False
    for name in ("16", "212"):
        wfdb.wrsamp(name, 360, ["mV"], ["II"], signal_uv[:1, :3600].T / 1000, fmt=[name], write_dir=tmp_path)
    sys.setprofile(note)
    try:
        ecgflow.analyse(gapped, 250)
        ecgflow.analyse(signal_uv[0, :4000:2], 125.0)
        ecgflow.analyse(tmp_path / "16.hea")
        ecgflow.analyse(tmp_path / "212.hea")
    finally:
        sys.setprofile(None)
    counts = Counter((function.__name__, function.__module__, dtype) for function, dtype, _ in signatures)
    assert len(counts) > 25 and [key for key, n in counts.items() if n > 1] == []


def test_a_kernel_holds_the_code_of_those_it_calls(load):
    """A callee that stayed a function would be shared with whichever kernel was loaded first."""
    body = "\n".join(
        f"    for i in range(len(x)):\n        total += x[i] * total / {k}" for k in range(2, 12)
    )
    inner = f"@kernel\ndef long_callee(x):\n    total = 1.0\n{body}\n    return total"
    module = load(calls=KERNEL.format(inner, "outer", "long_callee(x) + long_callee(x[1:])"))
    dispatcher = compiled._jit(module.outer.__wrapped__, "float64")
    assert dispatcher(np.zeros(3)) == 2
    (code,) = dispatcher.inspect_llvm().values()
    assert [line for line in code.splitlines() if " call " in line and "long_callee" in line] == []


def test_kernels_work_where_no_cache_can_be_written(load, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    module = load(uncached=KERNEL.format("", "one", 1))
    monkeypatch.setattr(os, "makedirs", refuse)
    assert module.one(ZERO) == 1 and not compiled.is_compiled()


def test_without_the_jit_everything_imports_and_emd_gives_the_same(tmp_path):
    x = np.random.default_rng(0).normal(size=200).round(1)
    np.save(tmp_path / "x.npy", x)
    script = (
        "import numpy, ecgflow.methods, ecgflow.notebook\n"
        "from ecgflow.dsp.emd import decompose\n"
        "numpy.save('imfs.npy', decompose(numpy.load('x.npy'), 2, 2))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    np.testing.assert_allclose(np.load(tmp_path / "imfs.npy"), decompose(x, 2, 2), atol=1e-9)
