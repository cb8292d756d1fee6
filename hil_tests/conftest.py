import os

import pytest

from hil_tests.bench import EmulatedBench, RealBench


@pytest.fixture
def bench(tmp_path):
    """The emulated board or, with PORT set, a real one."""
    made = RealBench() if os.environ.get("PORT") else EmulatedBench(tmp_path / "flash")
    yield made
    made.close()


@pytest.fixture
def emulated(tmp_path):
    """For what needs a hand on the power, the heap or the flash's size."""
    made = EmulatedBench(tmp_path / "flash")
    yield made
    made.close()
