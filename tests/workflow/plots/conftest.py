import pytest

from gpssm.plots.canvas import batch


@pytest.fixture
def offscreen():
    """Figures stay out of pyplot, so that none needs closing."""
    with batch():
        yield
