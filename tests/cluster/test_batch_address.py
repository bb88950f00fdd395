import socket

import pytest

from clusterbvar.cluster.batch import address

NETWORKS = {"docker0": "172.17.0.1", "eth0": "10.0.0.5", "ib0": "10.1.0.5"}


@pytest.mark.parametrize(
    ("own_name", "networks", "default_route", "expected"),
    [
        ("10.1.0.5", NETWORKS, "eth0", "10.1.0.5"),
        ("127.0.1.1", NETWORKS, "ib0", "10.1.0.5"),
        ("127.0.1.1", NETWORKS, None, "10.0.0.5"),
        (None, NETWORKS, None, "10.0.0.5"),
        ("127.0.1.1", {}, None, "127.0.0.1"),
    ],
)
def test_the_scheduler_advertises_loopback_only_if_there_is_nothing_else(
    own_name, networks, default_route, expected, monkeypatch
):
    def look_up(name):
        if own_name is None:
            raise socket.gaierror
        return own_name

    monkeypatch.setattr(socket, "gethostbyname", look_up)
    monkeypatch.setattr(address, "interface_addresses", lambda: networks)
    monkeypatch.setattr(address, "_default_interface", lambda: default_route)
    assert address.reachable_address() == expected
