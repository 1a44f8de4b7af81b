import pytest

from bench.planting import Fault


@pytest.fixture
def fault():
    with Fault.context() as patches:
        yield patches
