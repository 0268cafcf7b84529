import pytest

from calib import InputError, read_claims


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file."""

    def save(content, name="claims.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda text, **options: read_claims(saved(text), **options)


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def refuse(text, **options):
        with pytest.raises(InputError) as raised:
            read(text, **options)
        return str(raised.value)

    return refuse
