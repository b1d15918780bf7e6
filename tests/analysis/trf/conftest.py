import warnings

import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True)
def strict_and_on_one_core():
    """Small matrices gain nothing from threads, and no numerical warning is expected."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*edge of the grid")
        yield
