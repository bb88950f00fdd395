"""Why worker jobs did not reach the scheduler, and which key of the profile cures it."""

from contextlib import suppress
from pathlib import Path

from clusterbvar.cluster.batch.address import interface_addresses


def unreachable(scheduler: str) -> str:
    """The cure for workers that run but cannot connect."""
    choices = ", ".join(f"{name} ({address})" for name, address in interface_addresses().items())
    return (
        f"Set the profile's `interface` to a network on which the nodes can reach this host, and check that "
        f"no firewall blocks it. The scheduler listens at {scheduler}, and this host has "
        f"{choices or 'no network but loopback'}."
    )


def explain_failed_starts(folder: Path, scheduler: str) -> str:
    """Read the cause from the logs of worker jobs that ended without connecting."""
    logs = _logs(folder)
    if not logs:
        return (
            f"There are no logs in {folder}. Set the profile's `logs` to a folder that all nodes share, and "
            "check that its `setup` lines do not end the job."
        )
    where = f"Read the logs in {folder}."
    last = logs[-1]
    if "Timed out trying to connect" in last or "Nanny start timed out" in last:
        return f"Python started, but could not connect. {unreachable(scheduler)} {where}"
    return (
        f"The last log ends with {last.splitlines()[-1][:300]!r}. Check the profile's `setup`, `python` and "
        f"`interface`. {where}"
    )


def _logs(folder: Path) -> list[str]:
    """The text of the logs that are not empty, oldest first. Each scheduler names them in its own way."""
    logs = []
    for file in folder.iterdir():
        if file.suffix.startswith((".e", ".o", ".E", ".O", ".std")):
            with suppress(OSError):
                logs.append((file.stat().st_mtime, file.read_text(errors="replace").strip()))
    return [text for _, text in sorted(logs) if text]
