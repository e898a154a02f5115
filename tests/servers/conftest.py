"""These tests start real servers, which listen on every interface, so they run only in a private network."""

import psutil
import pytest


@pytest.fixture(scope="session", autouse=True)
def _in_a_private_network():
    interfaces = [name for name, state in psutil.net_if_stats().items() if state.isup]
    if interfaces != ["lo"]:
        pytest.fail(f"This network is not private: it has {interfaces}. Use `make test-cluster`.", pytrace=False)
