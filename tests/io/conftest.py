import pytest


@pytest.fixture
def reported(data):
    """The folder of real exports that are easy to misread."""
    return data / "reported"
