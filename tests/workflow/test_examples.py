import runpy
import sys
from functools import partial
from pathlib import Path

import pytest

import gpssm

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
@pytest.mark.parametrize(
    ("script", "file", "size", "printed"),
    [
        ("lynx_hare", "lynx_hare.csv", (11, 11), ["spiral", "lynx on next hare: -0."]),
        ("fmri", "fmri.csv", (14, 12), ["loadings[s1_ipsi, cortex]", "stable equilibria"]),
        ("fmri_stimulus", "fmri.csv", (14, 12), ["[cortex, stimulus]", "stimulus off"]),
    ],
)
def test_an_example_fits_its_file_in_the_papers_basis_and_prints_findings(
    script, file, size, printed, shared, monkeypatch, capsys
):
    short = partial(gpssm.fit, chains=1, draws=10, warmup=100, thin=1, jobs=1, progress=False)
    monkeypatch.setattr(gpssm, "fit", short)
    monkeypatch.setattr(sys, "argv", [script, str(shared / "data" / file)])
    names = runpy.run_path(str(EXAMPLES / f"{script}.py"), run_name="__main__")
    assert names["model"].dynamics.basis.size == size
    output = capsys.readouterr().out
    assert [words for words in printed if words not in output] == []
