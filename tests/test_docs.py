"""Every example in the README and the docs runs, and every link leads somewhere."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import clusterbvar as cb
from clusterbvar.cli import main
from clusterbvar.cluster.profile import load_profile
from clusterbvar.sweep.study import Study

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(<!-- no test: [^\n]+ -->\n+)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
HERE_DOCUMENT = re.compile(r"^cat > (\S+) <<'END'\n(.*?)^END$", re.MULTILINE | re.DOTALL)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def workspace(tmp_path_factory, client):
    """What a reader has after the quickstart."""
    folder = tmp_path_factory.mktemp("docs")
    shutil.copytree(ROOT / "jobs", folder / "jobs", ignore=shutil.ignore_patterns("*.zarr"))
    shutil.copytree(ROOT / "deploy", folder / "deploy")
    job = shutil.copy(ROOT / "jobs/quickstart.toml", folder)
    results = cb.run(job, client=client)
    assert results.warnings == []
    results.store.data().to_pandas().to_csv(folder / "us.csv")
    shutil.copytree(folder / "quickstart.zarr", folder / "jobs/quickstart.zarr")
    return folder


def run_commands(script, client):
    for name, text in HERE_DOCUMENT.findall(script):
        Path(name).write_text(text)
    for line in HERE_DOCUMENT.sub("", script).replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if not words or words[0] in ("pip", "pytest"):  # .ci/run does these
            continue
        assert words[0] == "clusterbvar", line
        words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
        if words[1] == "run" and not {"--workers", "--cluster"} & set(words):
            words += ["--scheduler", client.scheduler.address]
        result = CliRunner().invoke(main, words[1:], catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\n{result.output}"
        if target:
            Path(target).write_text(result.stdout)


def check_settings(text):
    table = tomllib.loads(text)
    if not set(table) <= set(cb.Job.model_fields):
        Path("profile.toml").write_text(text)
        load_profile(Path("profile.toml"))
        return
    own_data = {"data", "simulate"} & set(table)
    job = cb.Job.parse(
        {"models": {"any": {"kind": "ols"}}} | ({} if own_data else {"data": {"path": "us.csv"}}) | table
    )
    paths = [job.data.path, *(entry.path for entry in job.data.series.values())] if job.data else []
    if all(Path(path).exists() for path in paths if path):
        Study.from_job(job)


@pytest.mark.slow
@each_page
def test_the_examples_run(page, workspace, client, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(workspace, tmp_path / "page"))
    names = {}
    for excused, language, text in BLOCK.findall(page.read_text()):
        assert language in ("python", "sh", "toml", "text") or excused, text
        if excused or language == "text":
            continue
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "sh":
            run_commands(text, client)
        else:
            check_settings(text)


@each_page
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text())):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings
            ], link
