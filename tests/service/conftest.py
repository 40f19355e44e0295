import pytest

from tests.service.running import feed


@pytest.fixture
def ticks(tmp_path):
    path = tmp_path / "ticks.csv"
    path.write_text(feed(3000))
    return path
