import os

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side on few cores, where BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _no_options_from_the_environment():
    """A developer's own FUNDWATCH_BROKER or FUNDWATCH_STATE must never reach a test."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("FUNDWATCH_") and not name.startswith("FUNDWATCH_TEST_"):
                patch.delenv(name)
        yield
