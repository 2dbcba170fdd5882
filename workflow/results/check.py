"""The outcome of one check of one indicator, and a run that holds such outcomes."""

from typing import NamedTuple

import attrs

from gpssm.results.run import Run


class Check(NamedTuple):
    """A row of `Fit.checks`.

    Attributes:
        p_value: NaN where the data are too few for the test, which then passes.
        detail: What was seen, as a clause that names the indicator.
        mend: Arguments for `gpssm.fit`. Empty if the check passed.
        advice: Words that lead up to the mend.
    """

    check: str
    indicator: str
    passed: bool
    p_value: float
    detail: str
    mend: str = ""
    advice: str = ""


@attrs.frozen(kw_only=True, eq=False)
class CheckedRun(Run):
    """What `gpssm.fit` returns. Studies and old files have plain runs.

    Attributes:
        recipe: The user's model as code, for advice; or empty.
        checks: Of these draws; empty where they have not been computed.
        versions: The software that made the draws, in words.
    """

    recipe: str = ""
    checks: tuple[Check, ...] = ()
    versions: str = ""

    @classmethod
    def of(cls, run: Run) -> "CheckedRun":
        """The same run, with whatever it holds of these."""
        return run if isinstance(run, cls) else cls(**attrs.asdict(run, recurse=False))
