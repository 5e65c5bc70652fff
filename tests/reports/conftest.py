from tests.streams.conftest import shop  # noqa: F401
