import errno
import fcntl
import importlib.util
import os
import subprocess
import sys

import pytest

from clusterbvar.kernels import cache

DOUBLE = "from clusterbvar.kernels.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def cache_hits(tmp_path, monkeypatch):
    """Imports a module afresh, calls its kernel, and says whether the cache had it."""
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path / "clusterbvar")

    def hits(install="first"):
        source = tmp_path / install / "kernels/double.py"
        source.parent.mkdir(parents=True, exist_ok=True)
        source.write_text(DOUBLE)
        spec = importlib.util.spec_from_file_location("double", source)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "double", module)
        spec.loader.exec_module(module)
        assert module.double(2.0) == 4.0
        return sum(module.double.stats.cache_hits.values())

    return hits


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
def test_a_kernel_is_cached_and_a_cut_cache_file_is_replaced(cache_hits, tmp_path, suffix):
    assert [cache_hits(), cache_hits()] == [0, 1]
    next(tmp_path.rglob(f"*.{suffix}")).write_bytes(b"")
    assert [cache_hits(), cache_hits()] == [0, 1]


def test_the_same_source_at_another_path_shares_the_cache(cache_hits):
    assert [cache_hits("first"), cache_hits("second")] == [0, 1]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_the_cache_works_where_flock_is_refused(cache_hits, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert [cache_hits(), cache_hits()] == [0, 1]


@pytest.mark.slow
def test_processes_that_compile_other_signatures_at_once_each_load_their_own(tmp_path):
    (tmp_path / "double.py").write_text(DOUBLE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def start(*values):
        code = f"from double import double as d; print([d(x) for x in {values}], len(d.stats.cache_hits))"
        command = [sys.executable, "-c", code]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    for process in [start(2), start(1.5), start(1j)]:
        assert process.wait() == 0
    assert start(2, 1.5, 1j).communicate()[0] == "[4, 3.0, 2j] 3\n"


@pytest.mark.parametrize(
    "line",
    [
        "from clusterbvar.kernels.bottom import step",
        "from clusterbvar.kernels import bottom",
        "from clusterbvar.kernels import (\n    other,\n    bottom as renamed,\n)",
        "import clusterbvar.kernels.bottom",
        "from . import bottom",
        "from .bottom import step",
        "from ..kernels.bottom import step",
        "def late():\n    from clusterbvar.kernels.bottom import step",
    ],
)
def test_an_edit_to_a_callee_of_a_callee_gives_a_new_cache(tmp_path, monkeypatch, line):
    monkeypatch.setattr(cache, "PACKAGE", tmp_path)
    monkeypatch.setattr(cache, "_read_module", cache._read_module.__wrapped__)
    (kernels := tmp_path / "kernels").mkdir()
    (kernels / "top.py").write_text("from clusterbvar.kernels.middle import step\n")
    (kernels / "middle.py").write_text(line)

    def folder_after_editing(name, text):
        (kernels / name).write_text(text)
        return cache.cache_folder.__wrapped__(kernels / "top.py")

    first = folder_after_editing("bottom.py", "step = 1")
    assert folder_after_editing("unrelated.py", "step = 2") == first
    assert folder_after_editing("bottom.py", "step = 2") != first
