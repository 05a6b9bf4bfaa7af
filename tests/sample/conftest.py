from tests.reading.conftest import read_text  # noqa: F401
