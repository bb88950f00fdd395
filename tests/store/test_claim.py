import subprocess
import sys

import pytest

from clusterbvar.errors import InputError, RunError
from clusterbvar.store import claim as claims
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import CLAIM, Ledger


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "BEAT_SECONDS", 0.1)
    return Files(tmp_path)


def test_a_second_driver_is_refused_until_the_first_has_left(files):
    with claims.claim(files), pytest.raises(InputError, match="in use by another run"), claims.claim(files):
        pass
    with claims.claim(files) as token:
        claims.confirm(files, token)
    assert claims.claimant(files) is None


def test_a_driver_on_another_machine_is_alive_while_its_heart_beats(files, monkeypatch):
    with claims.claim(files):
        left_behind = Ledger(files).read_json(CLAIM)
        monkeypatch.setattr(claims, "_machine", lambda: "elsewhere")
        with monkeypatch.context() as patient, pytest.raises(InputError, match="in use"):
            patient.setattr(claims, "MISSED_BEATS", 600)
            claims.refuse_if_claimed(files)
    Ledger(files).write_json(CLAIM, left_behind)
    with claims.claim(files), pytest.raises(RunError, match="taken over"):
        claims.confirm(files, left_behind["token"])


def test_a_dead_process_holds_nothing(files):
    with claims.claim(files):
        holder = Ledger(files).read_json(CLAIM)
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        pass
    Ledger(files).write_json(CLAIM, holder | {"pid": dead.pid})
    assert claims.claimant(files) is None
    with claims.claim(files) as token:
        assert token != holder["token"]
