import base64
import io
import re
from html.parser import HTMLParser

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib import image, pyplot
from plot_cases import AWKWARD, crowd, quick_fit, spiral, survey, tiny, wells

import gpssm
from gpssm import plots
from gpssm.analysis.comparison import ModelComparison
from gpssm.plots.canvas import batch
from gpssm.reporting import page
from gpssm.reporting.answers import answers
from gpssm.reporting.figures import Plan, _rendered
from gpssm.reporting.findings import Findings
from gpssm.reporting.methods import methods
from gpssm.reporting.tables import tables
from gpssm.reporting.wording import chance, number, ranged


class Page(HTMLParser):
    """A report's tags, and its text as a reader sees it."""

    def __init__(self, path):
        super().__init__()
        self.source, self.tags, self.text = path.read_text(encoding="utf-8"), [], ""
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    @property
    def images(self):
        return [attributes for tag, attributes in self.tags if tag == "img"]

    @property
    def titles(self):
        return [each["alt"].split(". ")[0] for each in self.images]


def report_of(fit, folder, **options):
    fit.report(folder / "report.html", **options)
    return Page(folder / "report.html")


def answer(fit, position, comparison=None):
    found = answers(Findings(fit._run, comparison))[position]
    return found.headline, " ".join(found.details)


def comparison_of(rows):
    table = pd.DataFrame(rows, index=["difference", "difference_se"]).T
    table = table.assign(score=table["difference"] - 50, se=4.0, points=30)
    return ModelComparison(table=table, pointwise=None, fits={}, linear=("var",))


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    opened = pyplot.get_fignums()
    result = comparison_of({"<b>gp</b>": (0, 0), "var": (-9, 2)})
    written = report_of(crowd(), tmp_path_factory.mktemp("report"), comparison=result)
    assert pyplot.get_fignums() == opened
    return written


def test_warnings_come_first_and_then_answers_figures_tables_and_methods(crowded):
    sections = [attributes["id"] for tag, attributes in crowded.tags if tag == "section"]
    assert sections == ["warnings", "answers", "figures", "tables", "methods"]
    assert crowd().warnings
    assert all(warning in crowded.text for warning in crowd().warnings)
    assert all(row in crowded.text for row in crowd().summary().index)


def test_the_page_needs_nothing_from_outside(crowded):
    assert not re.search(r"href=|url\(|@import|<script|<link|https?://", crowded.source)
    assert "Not drawn" not in crowded.text
    assert {"Terms", "Local effects", "Forecast", "Model comparison"} <= set(crowded.titles)
    for each in crowded.images:
        kind, data = each["src"].split(",")
        assert kind == "data:image/png;base64"
        assert image.imread(io.BytesIO(base64.b64decode(data)))[..., :3].std() > 0.02


def test_names_stay_text(crowded):
    assert all(name in crowded.text for name in [*AWKWARD, "<p0>", "<b>gp</b>"])
    assert not {"i", "b", "p0"} & {tag for tag, _ in crowded.tags}


def test_a_bistable_plane_gets_its_surfaces_and_basins(tmp_path):
    titles = report_of(wells(2), tmp_path).titles
    assert titles[:5] == ["The flow", "Slices", "Surfaces", "Basins of attraction", "Local effects"]


def test_a_fit_of_one_draw_gets_a_whole_page(tmp_path):
    written = report_of(tiny(), tmp_path)
    assert "Cannot tell." in written.text
    assert "Not drawn" not in written.text
    assert not re.search(r"\bnan\b", written.text)


def test_a_fit_without_its_parts_shows_what_it_can_and_says_so(tmp_path):
    wells(1).save(tmp_path / "fit.nc")
    written = report_of(gpssm.load(tmp_path / "fit.nc"), tmp_path)
    assert written.titles == ["Data", "States", "Traces"]
    assert written.text.index("parts=[Wells]") < written.text.index("Answers")
    assert written.text.count("Not computed.") == 3
    assert "the dynamics Wells()" in written.text


def test_a_failure_leaves_the_earlier_page(tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    path.write_text("earlier")
    monkeypatch.setattr(page, "answers", lambda findings: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        tiny().report(path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "earlier")]


def test_a_missing_folder_or_a_wrong_comparison_is_refused(tmp_path):
    with pytest.raises(gpssm.InputError, match="folder does not exist"):
        tiny().report(tmp_path / "absent" / "report.html")
    with pytest.raises(gpssm.InputError, match="compare_models"):
        tiny().report(tmp_path / "report.html", comparison={})


def test_a_figure_that_cannot_be_drawn_says_why():
    picture = _rendered(Plan("Priors", "", lambda: plots.priors(spiral())))
    assert not picture.png
    assert picture.caption.startswith("Not drawn. Every parameter of this model is fixed")


@pytest.mark.parametrize(
    ("r_hat", "bulk", "tail", "headline"),
    [
        (1.004, 900, 401, "Yes"),
        (1.004, 900, 399, "The chains agree, but are too short"),
        (1.011, 900, 900, "Not yet"),
        (np.nan, 900, 900, "Cannot tell"),
    ],
)
def test_convergence_is_judged_by_the_worst_figures(r_hat, bulk, tail, headline):
    worst = {"r_hat": r_hat, "ess_bulk": bulk, "ess_tail": tail}
    found, details = answer(gpssm.Fit(attrs.evolve(tiny()._run, worst=worst)), 0)
    assert found.startswith(headline)
    assert f"sample size is {tail};" in details


@pytest.mark.parametrize(
    ("rows", "headline"),
    [
        ({"gp": (0, 0), "matern": (-0.1, 1), "var": (-9, 2)}, "Yes"),
        ({"gp": (0, 0), "var": (-3, 2)}, "No clear sign"),
        ({"var": (0, 0), "gp": (-3, 2)}, "No clear sign"),
        ({"var": (0, 0), "gp": (-9, 2)}, "No sign"),
    ],
)
def test_nonlinearity_is_judged_against_the_best_model_of_the_other_kind(rows, headline):
    assert answer(tiny(), 1, comparison_of(rows))[0].startswith(headline)


def test_without_a_comparison_nonlinearity_is_only_described():
    headline, details = answer(wells(1), 1)
    assert headline == "Not computed."
    assert "comparison=result" in details
    posterior = wells(1).posterior.mean(["chain", "draw"])
    x = posterior["states"].values[:-1, 0]
    left = np.tanh(2 * x) - np.polyval(np.polyfit(x, np.tanh(2 * x), 1), x)
    assert f"by {left.std() / posterior['dynamic_cov'].item() ** 0.5:.2f} standard" in details
    assert "linear by assumption" in answer(spiral(), 1)[1]


def test_a_real_comparison_is_drawn_and_answered():
    frame = pd.DataFrame({"x": np.random.default_rng(0).normal(size=30)})
    var = quick_fit(frame[:20], gpssm.Model(dynamics=gpssm.LinearDynamics()))
    result = gpssm.compare_models(frame[20:], {"$gp": quick_fit(frame[:20]), "_var": var}, seed=1)
    with batch():
        (ax,) = plots.comparison(result).axes
    last = result.table.iloc[1]
    assert [tick.get_text() for tick in ax.get_yticklabels()] == result.table.index.tolist()
    ends = last["difference"] + last["difference_se"] * np.array([-2, 2])
    np.testing.assert_allclose(ax.collections[0].get_segments()[1][:, 0], ends)
    details = answer(var, 1, result)[1]
    assert f"{-last['difference']:.1f} more in log density" in details
    assert "do not agree yet" in details


def test_both_wells_and_the_saddle_are_named():
    headline, details = answer(wells(2), 2)
    assert headline == "Two stable equilibria (probability over 99%)."
    assert re.search(
        r"stable node lies at x = −0.958 .* A saddle .* node lies at x = 0.958", details
    )


def test_a_spiral_has_its_period_and_its_place_in_the_units_of_the_data():
    headline, details = answer(spiral(), 2)
    assert headline.startswith("One stable equilibrium")
    assert f"once in about {2 * np.pi / np.arctan2(0.5, 0.6):.1f} steps" in details
    assert f"which is a = {spiral()._run.panel.values[:, 0].mean():,.0f}, b =" in details


def test_a_switch_is_taken_at_each_of_its_values():
    assert re.fullmatch(r"With light = 0: .* With light = 1: .*", answer(survey(), 2)[0])


def test_the_forecast_gives_whole_counts_and_holds_the_last_covariates():
    draws = survey().forecast(10, {"light": 1}, seed=0).sel(indicator="flies").isel(time=0)
    lower, median, upper = np.sort(draws, axis=None)[[0, 4, 9]].astype(int)
    expected = f"{median} ({lower} to {upper})"
    assert f"flies {expected}" in answer(survey(), 3)[0]
    (table,) = (each for each in tables(Findings(survey()._run)) if each.title == "Forecast")
    assert table.rows[1][:2] == ["flies", expected]


def test_the_methods_name_the_priors_and_settings():
    model = gpssm.Model(
        dynamics=gpssm.GPDynamics(
            kernel=gpssm.Matern(nu=2.5, amplitude=gpssm.InverseGamma(3, 4), lengthscale=1.25),
            basis=gpssm.HilbertBasis(size=7, boundary=4.5),
            noise=gpssm.InverseWishart(df=9, scale=2),
        ),
        measurement=gpssm.CFA({"x": ["y"]}, noise=0.3),
    )
    text = " ".join(
        methods(quick_fit(pd.DataFrame({"y": [1, 4, np.nan, 2, 3]}), model, thin=3)._run)
    )
    for words in [
        "5 time points of y, with 1 missing value",
        "nu=2.5",
        'CFA("x =~ 1*y"',
        "size=[7], boundary=[4.5]",
        "amplitude ~ InverseGamma(shape=3, scale=4)",
        "lengthscale fixed at 1.25",
        "dynamic_cov ~ InverseWishart(df=9, scale=2)",
        "measurement_cov fixed at 0.3",
        "2 chains from the seed 1",
        "20 warm-up iterations, and kept 10 draws with a thinning of 3",
    ]:
        assert words in text
    assert "loadings" not in text


def test_numbers_keep_the_digits_that_tell_them_apart():
    assert ranged(1000.12, 1000.31, 1000.55) == "1,000.31 (1,000.12 to 1,000.55)"
    assert ranged(-0.5, -0.001, 0.5) == "0.00 (−0.50 to 0.50)"
    assert [number(x) for x in (12345.6, 0.012345, 2e-9, np.nan)] == [
        "12,346",
        "0.0123",
        "2.00e−09",
        "–",
    ]
    assert [chance(p) for p in (0, 0.5, 1)] == ["under 1%", "50%", "over 99%"]
