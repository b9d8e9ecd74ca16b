import pytest

import testset
from tests.api.support import FAULT, SYSTEM, as_flags
from testset.cli import execute


@pytest.fixture(scope="session")
def simulation():
    return testset.simulate(SYSTEM, **FAULT)


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """The same fault as the command writes it: the paths of the local and the remote record."""
    folder = tmp_path_factory.mktemp("records")
    assert execute(["simulate", SYSTEM, *as_flags(FAULT), "--out", str(folder)]) == 0
    return folder / "local.cfg", folder / "remote.cfg"
