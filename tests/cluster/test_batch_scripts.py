import json
import shlex
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clusterbvar.cluster.batch.scripts import driver_script, quote, worker_script
from clusterbvar.cluster.batch.system import BatchSystem
from clusterbvar.cluster.profile import BatchProfile
from clusterbvar.errors import InputError
from tests.cluster.tools import AWKWARD, batch_profile, stand_in

REPORT = "import json, os, sys; print(json.dumps([os.getcwd(), sys.argv[1:], dict(os.environ)]))"


def system(folder, workers=None, **keys):
    return BatchSystem(BatchProfile.parse(batch_profile(workers, **keys)), folder)


@given(st.text("'\"\\$`!#*~;(a0f \t\r\n\x1bé\u2028", min_size=3))
def test_bash_reads_a_quoted_text_back(text):
    assert quote(text).isprintable()
    echoed = subprocess.run(["bash", "-c", f"printf %s {quote(text)}"], capture_output=True, check=True)
    assert echoed.stdout.decode() == text


@pytest.mark.parametrize("kind", ["slurm", "pbs", "lsf", "sge", "moab", "oar", "htcondor"])
def test_a_worker_script_keeps_paths_as_text_and_holds_no_credential(kind, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
    folder = tmp_path / AWKWARD
    folder.mkdir()
    stand_in(folder, "python", f'exec {shlex.quote(sys.executable)} -Sc "{REPORT}" "$@"')
    setup = ["export OMP_NUM_THREADS=8 MODULE=loaded"]
    batch = system(folder, {"cores": 2}, kind=kind, python=str(folder / "python"), setup=setup)
    script = worker_script(batch, "tls://127.0.0.1:1", "job1")
    assert "hunter2" not in script
    assert "\n#SBATCH --hold" not in script
    if kind == "htcondor":  # undo its quoting, as its manual describes
        (line,) = [line for line in script.splitlines() if line.startswith("Arguments")]
        script = line.removeprefix("Arguments = \"-c '").removesuffix("'\"")
        script = script.replace("''", "'").replace('""', '"').replace("$(DOLLAR)", "$")
    done = subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True, check=True)
    place, arguments, environment = json.loads(done.stdout)
    assert place == str(folder)
    assert "--nworkers 2 --nthreads 1 --memory-limit 500000000" in " ".join(arguments)
    assert (environment["OMP_NUM_THREADS"], environment["MODULE"]) == ("1", "loaded")
    assert not list(tmp_path.rglob("ran"))


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        (
            "slurm",
            ["#SBATCH -t 26:30:00", "#SBATCH -p long", "#SBATCH -A macro", "#SBATCH --cpus-per-task=2"],
        ),
        ("pbs", ["#PBS -l walltime=26:30:00", "#PBS -q long", "#PBS -l select=1:ncpus=2:mem=954MB"]),
        ("lsf", ["#BSUB -W 26:30", "#BSUB -q long", '#BSUB -P "macro"', "#BSUB -n 2"]),
        ("sge", ["#$ -S /bin/bash", "#$ -l h_rt=26:30:00", "#$ -P macro"]),
        ("oar", ["#OAR -l /nodes=1/core=2,walltime=26:30:00", "#OAR --project macro"]),
    ],
)
def test_requests_are_written_in_each_schedulers_terms(kind, lines, tmp_path):
    workers = {"cores": 2, "walltime": "1-02:30:00", "queue": "long", "directives": ["-x extra"]}
    batch = system(tmp_path, workers, kind=kind, account="macro")
    script = worker_script(batch, "tls://127.0.0.1:1", "job1")
    assert set(lines) <= set(script.splitlines())
    assert "-x extra" in script
    assert "-x extra" not in driver_script(batch)


def test_an_unknown_option_is_named(tmp_path):
    with pytest.raises(InputError, match=r"workers\.options: .*'resource_spek'"):
        system(tmp_path, {"options": {"resource_spek": "nodes=1"}}, kind="pbs")


def test_a_missing_command_or_extra_is_named(commands, monkeypatch):
    with pytest.raises(InputError, match="`bjobs` cannot be run here"):
        system(commands, kind="lsf").queue()
    monkeypatch.setitem(sys.modules, "dask_jobqueue.slurm", None)
    with pytest.raises(InputError, match="pip install dask-jobqueue"):
        system(commands)
