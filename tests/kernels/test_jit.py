import importlib.util
import sys

from clusterbvar.kernels import jit


def imported(path):
    spec = importlib.util.spec_from_file_location("throwaway", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_a_kernel_is_cached_and_a_cut_cache_file_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_cache_root", lambda: tmp_path)
    source = tmp_path / "double.py"
    source.write_text(
        "from clusterbvar.kernels.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    )
    monkeypatch.setitem(sys.modules, "throwaway", imported(source))

    def hits():
        double = imported(source).double
        assert double(2.0) == 4.0
        return sum(double.stats.cache_hits.values())

    assert [hits(), hits()] == [0, 1]
    next(tmp_path.rglob("*.nbc")).write_bytes(b"")
    assert [hits(), hits()] == [0, 1]


def test_an_edit_to_a_callee_of_a_callee_gives_a_new_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_cache_root", lambda: tmp_path)
    monkeypatch.setattr(jit, "_KERNELS", tmp_path)
    (tmp_path / "top.py").write_text("from clusterbvar.kernels.middle import step\n")
    (tmp_path / "middle.py").write_text("from clusterbvar.kernels.bottom import step\n")

    def folder_after_editing(name, text):
        (tmp_path / name).write_text(text)
        return jit._cache_folder.__wrapped__(tmp_path / "top.py")

    first = folder_after_editing("bottom.py", "step = 1")
    assert folder_after_editing("unrelated.py", "step = 2") == first
    assert folder_after_editing("bottom.py", "step = 2") != first
