import pytest

from tests.experiment.session.small import small_study


@pytest.fixture
def study(tmp_path):
    return small_study(tmp_path / "étude one")
