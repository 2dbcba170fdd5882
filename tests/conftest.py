import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("gpssm", derandomize=True, deadline=None, database=None)
settings.load_profile("gpssm")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data, which is no part of the repository."""
    folder = Path(os.environ.get("GPSSM_SHARED") or Path(__file__).resolve().parents[2] / "shared")
    if not folder.is_dir():
        pytest.skip("needs the outside data: set GPSSM_SHARED, or put them in ../shared")
    return folder
