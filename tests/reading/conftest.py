import pytest

from jaxrel import read


@pytest.fixture
def read_text(tmp_path):
    """Saves text or bytes as life.csv, and reads it."""

    def save_and_read(content, **options):
        path = tmp_path / "life.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return save_and_read
