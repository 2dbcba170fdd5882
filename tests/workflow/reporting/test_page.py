import base64
import io
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib import image, pyplot
from plot_cases import AWKWARD, WELL, as_sound, crowd, quick_fit, spiral, survey, tiny, wells

import gpssm
from gpssm import plots
from gpssm.analysis.comparison import ModelComparison
from gpssm.plots.canvas import batch
from gpssm.reporting import page
from gpssm.reporting.answers import answers
from gpssm.reporting.figures import Plan, _rendered
from gpssm.reporting.findings import Findings
from gpssm.reporting.linearity import linearity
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
    page.write_report(fit._run, folder / "report.html", **options)
    return Page(folder / "report.html")


def answer(fit, word, comparison=None):
    everything = answers(Findings(as_sound(fit)._run, comparison))
    (found,) = (each for each in everything if word in each.question)
    return found.headline, " ".join(found.details)


def comparison_of(rows):
    table = pd.DataFrame(rows, index=["difference", "difference_se"]).T
    table = table.assign(score=table["difference"] - 50, se=4.0, points=30)
    return ModelComparison(table=table, pointwise=None, fits={}, linear=("var",))


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    opened = pyplot.get_fignums()
    result = comparison_of({"<b>gp</b>": (0, 0), "var": (-9, 2)})
    written = report_of(as_sound(crowd()), tmp_path_factory.mktemp("report"), comparison=result)
    assert pyplot.get_fignums() == opened
    return written


def test_findings_come_first_and_then_warnings_figures_tables_and_methods(crowded):
    sections = [attributes["id"] for tag, attributes in crowded.tags if tag == "section"]
    assert sections == ["answers", "warnings", "figures", "tables", "methods"]
    assert crowd().warnings
    assert all(warning in crowded.text for warning in crowd().warnings)
    assert all(row in crowded.text for row in crowd().summary().index)


def test_the_page_needs_nothing_from_outside(crowded):
    assert not re.search(r"href=|url\(|@import|<script|<link|https?://", crowded.source)
    assert "Not drawn" not in crowded.text
    assert {"Terms", "Local effects", "Forecast", "Model comparison", "Checks"} <= set(
        crowded.titles
    )
    for each in crowded.images:
        kind, data = each["src"].split(",")
        assert kind == "data:image/png;base64"
        assert image.imread(io.BytesIO(base64.b64decode(data)))[..., :3].std() > 0.02


def test_names_stay_text(crowded):
    assert all(name in crowded.text for name in [*AWKWARD, "<p0>", "<b>gp</b>"])
    assert not {"i", "b", "p0"} & {tag for tag, _ in crowded.tags}


def test_a_bistable_plane_gets_its_surfaces_and_basins(tmp_path):
    titles = report_of(as_sound(wells(2)), tmp_path).titles
    assert titles[:5] == ["The flow", "Slices", "Surfaces", "Basins of attraction", "Local effects"]


def test_a_fit_of_one_draw_gets_a_whole_page(tmp_path):
    written = report_of(tiny(), tmp_path)
    assert "The model could not be checked" in written.text
    assert "Not drawn" not in written.text
    assert not re.search(r"\bnan\b", written.text)


def test_a_fit_without_its_parts_shows_what_it_can_and_says_so(tmp_path):
    as_sound(wells(1)).save(tmp_path / "fit.nc")
    written = report_of(gpssm.load(tmp_path / "fit.nc"), tmp_path)
    assert written.titles == ["Data", "States", "Traces"]
    assert "parts=[Wells]" in written.text
    assert written.text.count("Not computed.") == 4
    assert "the dynamics were Wells()" in written.text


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


def test_an_unconverged_page_marks_no_equilibrium_and_exports_replace_their_own_files(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "mine.csv").write_text("mine")
    report_of(as_sound(wells(1)), tmp_path, export=tmp_path)
    found = pd.read_csv(tmp_path / "tables" / "equilibria.csv")
    np.testing.assert_allclose(found["x"], [-WELL, 0, WELL], atol=1e-6)
    assert b"/Type3" not in (tmp_path / "figures" / "basins-of-attraction.pdf").read_bytes()
    written = report_of(wells(1), tmp_path, export=tmp_path)
    assert "Filled circles" not in written.text
    assert "do not report this" in written.text
    names = {path.name for path in (tmp_path / "tables").iterdir()}
    assert names == {"mine.csv", "checks.csv", "parameters.csv"}
    assert len(list((tmp_path / "figures").iterdir())) == len(written.images)


@pytest.mark.parametrize(
    ("rows", "headline"),
    [
        (
            {"gp": (0, 0), "matern": (-0.1, 1), "var": (-9, 2)},
            "A nonlinear model predicts held-out data better",
        ),
        ({"gp": (0, 0), "var": (-3, 2)}, "about as well"),
        ({"var": (0, 0), "gp": (-3, 2)}, "about as well"),
        ({"var": (0, 0), "gp": (-9, 2)}, "A linear model predicts held-out data better"),
    ],
)
def test_nonlinearity_is_judged_against_the_best_model_of_the_other_kind(rows, headline):
    assert headline in linearity(tiny()._run, None, comparison_of(rows)).headline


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
    details = answer(var, "nonlinear", result)[1]
    assert f"{-last['difference']:.1f} more in log density" in details
    assert "did not converge" in details


def test_the_forecast_gives_whole_counts_and_holds_the_last_covariates():
    draws = survey().forecast(10, {"light": 1}, seed=0).sel(indicator="flies").isel(time=0)
    lower, median, upper = np.sort(draws, axis=None)[[0, 4, 9]].astype(int)
    expected = f"{median} ({lower} to {upper})"
    assert f"flies {expected}" in answer(survey(), "next")[0]
    (table,) = (
        each for each in tables(Findings(as_sound(survey())._run)) if each.title == "Forecast"
    )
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
    fit = quick_fit(pd.DataFrame({"y": [1, 4, np.nan, 2, 3]}), model, thin=3)
    section = methods(Findings(fit._run))
    assert section.equations.splitlines() == [
        "x(t + 1) = g(x(t)) + η(t),  η ~ N(0, Q)",
        "g ~ GP(0, k(x, x′) Q)",
        "k(x, x′) = α² Matérn(‖(x − x′) / ρ‖), of smoothness 2.5",
        "y(t) = Λ x(t) + ε(t),  ε ~ N(0, R)",
    ]
    cited = {each.split(",")[0] for each in section.references}
    assert cited >= {"Failenschmid", "Lindsten", "Solin", "Vehtari"}
    assert "Huang" not in cited
    text = " ".join([section.opening, *section.paragraphs])
    for words in [
        "5 time points of y, with 1 missing value",
        "nu=2.5",
        f"R-hat was {fit._run.worst['r_hat']:.3f}",
        "had not converged",
        f"NumPy {np.__version__}",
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
    assert "loadings ~" not in text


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


def test_the_methods_credit_particle_gibbs_only_where_it_ran():
    model = gpssm.Model(dynamics=gpssm.GPDynamics(basis=gpssm.ExactGP()))
    fit = quick_fit(pd.DataFrame({"y": [1, 4, 0, 2, 3]}), model)
    assert not any(isinstance(block, gpssm.StatesBlock) for block in fit.sampler.blocks)
    section = methods(Findings(fit._run))
    moves = "The states moved by Hamiltonian Monte Carlo (Neal 2011), with f integrated out."
    assert moves in " ".join(section.paragraphs)
    assert not any("Lindsten" in each for each in section.references)
