"""The address at which other hosts can reach this one. Finding it sends nothing but a name lookup."""

import socket
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

import psutil

from clusterbvar.cluster.defaults import LOOPBACK

# Bridges to containers and virtual machines lead to no other host.
_PRIVATE_BRIDGES = ("docker", "virbr", "podman", "cni", "lxc", "lxd", "br-")


def reachable_address() -> str:
    """The address of the host's name, or of its main network if that name stands for loopback.

    Debian and Ubuntu map a host's own name to 127.0.1.1.
    """
    with suppress(OSError):
        if _is_external(address := socket.gethostbyname(socket.gethostname())):
            return address
    addresses, default = interface_addresses(), _default_interface()
    ranked = sorted(addresses, key=lambda name: (name != default, name.startswith(_PRIVATE_BRIDGES)))
    return addresses[ranked[0]] if ranked else LOOPBACK


def interface_addresses() -> dict[str, str]:
    """The IPv4 address of each network interface that is up, apart from loopback."""
    up = {name for name, status in psutil.net_if_stats().items() if status.isup}
    return {
        name: entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in reversed(entries)  # an interface's first address is its main one
        if name in up and entry.family == socket.AF_INET and _is_external(entry.address)
    }


def _is_external(address: str) -> bool:
    return not (ip_address(address).is_loopback or ip_address(address).is_link_local)


def _default_interface() -> str | None:
    """The interface of the default route, as Linux's routing table lists it."""
    with suppress(OSError):
        for name, destination, *_ in map(str.split, Path("/proc/net/route").read_text().splitlines()):
            if destination == "00000000":
                return name
    return None
