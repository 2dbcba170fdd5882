"""The one way from a `Fit` to its `Run`, for code on either side of the front door."""

from typing import Protocol

from gpssm.framework.errors import InputError
from gpssm.results.run import Run


class FitLike(Protocol):
    """What `gpssm.fit` and `gpssm.load` return."""

    _run: Run


def run_of(fit: FitLike | Run) -> Run:
    """All that a fit holds. A `Run` stands for itself."""
    run = getattr(fit, "_run", fit)
    if not isinstance(run, Run):
        raise InputError(
            f"A plot takes what gpssm.fit returns, but was given a {type(fit).__name__}. "
            "Fit a model first, or read a saved fit with gpssm.load."
        )
    return run
