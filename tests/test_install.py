import os
import shutil
import subprocess
import sys

import pytest


def succeed(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_installed_from_a_wheel_or_a_git_url_init_then_run_works(pytestconfig, tmp_path):
    root, pip = pytestconfig.rootpath, [sys.executable, "-m", "pip"]
    offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    succeed(*pip, "wheel", *offline, "--wheel-dir", tmp_path, root)
    sources = {"wheel": next(tmp_path.glob("*.whl"))}
    if (root / ".git").exists() and shutil.which("git"):
        sources["git"] = f"git+{root.as_uri()}"
    # Both go to one place, so that the second finds the kernels that the first compiled.
    site = tmp_path / "site"
    for name, source in sources.items():
        shutil.rmtree(site, ignore_errors=True)
        succeed(*pip, "install", *offline, "--target", site, source)
        for file in site.rglob("*.py"):
            os.utime(file, (0, 0))
        (tmp_path / name).mkdir()
        outside = {"cwd": tmp_path / name, "env": os.environ | {"PYTHONPATH": str(site)}}
        assert str(site) in succeed(sys.executable, "-c", "import clusterbvar; print(clusterbvar)", **outside)
        succeed(site / "bin" / "clusterbvar", "init", **outside)
        headline = succeed(site / "bin" / "clusterbvar", "run", "job.toml", **outside)
        assert all(word in headline for word in ("msfe", "dds", "2009Q4"))
