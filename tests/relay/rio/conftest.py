import pytest

from testset.errors import InputError
from testset.relay.importers.rio.read import read_rio


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "relay.rio"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_rio(path)

    return read


@pytest.fixture
def refusal(read, tmp_path):
    def refusal(content):
        with pytest.raises(InputError) as caught:
            read(content)
        assert str(caught.value).startswith(f"{tmp_path / 'relay.rio'}: ")
        return str(caught.value)

    return refusal
