import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="module")
def one_thread():
    """As in the product, which calls the solvers through their cache."""
    with threadpool_limits(1):
        yield
