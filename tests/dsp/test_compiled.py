import os
import subprocess
import sys

KERNEL = "from ecgflow.dsp.compiled import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
SCRIPT = "from outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


def test_code_is_kept_until_a_kernel_that_it_calls_changes(tmp_path):
    def result_and_cache_hits():
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=env).split()

    (tmp_path / "outer.py").write_text(KERNEL.format("from inner import inner", "outer", "inner()"))
    (tmp_path / "inner.py").write_text(KERNEL.format("", "inner", 1))
    assert [result_and_cache_hits(), result_and_cache_hits()] == [[b"1", b"0"], [b"1", b"1"]]
    (tmp_path / "inner.py").write_text(KERNEL.format("", "inner", 22))
    assert result_and_cache_hits() == [b"22", b"0"]
