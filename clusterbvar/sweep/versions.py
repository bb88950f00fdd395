"""Check that the driver, the scheduler and the workers run the same software.

Schedulers and workers import this module to describe themselves, so it loads nothing heavy.
"""

import hashlib
import re
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import clusterbvar
from clusterbvar.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

# The packages that cut a fit into steps, compute them and save them.
_COMPUTING_PACKAGES = ("core", "data", "kernels", "models", "store", "sweep")
_CODE = "the source fingerprint"


@cache
def code_fingerprint() -> str:
    """Return a hash of the code that computes results. It changes even where the version number does not."""
    digest, root = hashlib.sha256(), Path(clusterbvar.__file__).parent
    for package in _COMPUTING_PACKAGES:
        for path in sorted((root / package).rglob("[!.]*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def installation() -> dict[str, str]:
    """Return the versions of this process that must agree across a cluster."""
    import distributed

    return {
        "Python": "{}.{}".format(*sys.version_info),
        "Dask": distributed.__version__,
        "clusterbvar": clusterbvar.__version__,
        _CODE: code_fingerprint(),
    }


def check_versions(client: "Client") -> None:
    """Raise InputError unless the scheduler and its present workers have the driver's versions."""
    # Dask's own report needs no pickles, so it is safe to ask for whatever runs on the other side.
    report: Any = client.get_versions()
    ours = _from_report(report["client"])
    refuse_mismatch("The scheduler", _from_report(report["scheduler"]), ours)
    for address, theirs in report["workers"].items():
        refuse_mismatch(f"The worker {address}", _from_report(theirs), ours)
    try:
        answer = client.run_on_scheduler(installation)
    except Exception as error:  # a scheduler may forbid this call
        answer = error
    # The scheduler computes nothing, so its source need not be the same to the letter.
    _check_answer("The scheduler", answer, {k: v for k, v in installation().items() if k != _CODE})
    check_workers(client, list(report["workers"]))


def check_workers(client: "Client", addresses: Sequence[str]) -> set[str]:
    """Check some workers, and return those that answered."""
    answers: Any = client.run(installation, workers=list(addresses), on_error="return") if addresses else {}
    for address, answer in answers.items():
        _check_answer(f"The worker {address}", answer, installation())
    return {address for address, answer in answers.items() if isinstance(answer, dict)}


def refuse_mismatch(who: str, theirs: Mapping[str, str], drivers: Mapping[str, str]) -> None:
    for name, version in drivers.items():
        if theirs.get(name) != version:
            raise InputError(
                f"{who} has {name} {theirs.get(name)}, and the driver has {name} {version}. "
                "Install the same Python, Dask and clusterbvar on both, and restart the workers."
            )


def _check_answer(who: str, answer: Any, drivers: Mapping[str, str]) -> None:
    # A worker's error arrives as text, inside a plain Exception.
    if isinstance(answer, Exception) and re.search("ModuleNotFoundError|ImportError", repr(answer)):
        raise InputError(
            f"{who} has no clusterbvar or an earlier one, and the driver has clusterbvar "
            f"{clusterbvar.__version__}. Install the same on both."
        )
    if isinstance(answer, dict):
        refuse_mismatch(who, answer, drivers)


def _from_report(report: Mapping[str, Any]) -> dict[str, str]:
    packages = report["packages"]
    return {"Python": ".".join(packages["python"].split(".")[:2]), "Dask": packages["distributed"]}
