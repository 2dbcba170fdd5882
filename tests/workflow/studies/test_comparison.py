import copy
import io

import attrs
import numpy as np
import pandas as pd
import pytest

import gpssm
from gpssm.studies import Case, compare_samplers

QUICK = {"warmup": 50, "draws": 200, "jobs": 1, "progress": False}


def sampler(filter):
    blocks = [gpssm.CollapsedHyperparametersBlock(), gpssm.DynamicsBlock()]
    return gpssm.GibbsSampler([gpssm.StatesBlock(filter=filter), *blocks])


@pytest.fixture(scope="module")
def study(model):
    good, poor = sampler(gpssm.AdaptedFilter()), sampler(gpssm.BootstrapFilter(particles=2))
    samplers = {"good": good, "twin": good, "$poor": poor}
    return compare_samplers(samplers, model, replicates=3, length=30, **QUICK)


def values(study, sampler, measure, quantity):
    rows = study.replicates.set_index(["sampler", "measure", "quantity"]).sort_index()
    return rows.loc[[(sampler, measure, quantity)], "value"].to_numpy()


def test_samplers_get_common_data_and_seeds(study):
    first, second = (values(study, name, "error", "f") for name in ("good", "twin"))
    assert first.tolist() == second.tolist()
    assert len(set(first)) == 3


def test_the_table_holds_means_and_their_standard_errors(study):
    errors = values(study, "good", "error", "states")
    row = study.table.query("sampler == 'good' and measure == 'error' and quantity == 'states'")
    expected = [errors.mean(), errors.std(ddof=1) / np.sqrt(3), 3]
    assert row[["mean", "mcse", "replicates"]].to_numpy()[0] == pytest.approx(expected)


def test_a_poor_filter_shows_in_ess_and_update_rate(study):
    ratios = study.ratios("$poor").set_index(["sampler", "quantity"])
    assert ratios.loc[("good", "states"), "ratio"] > 3
    rates = study.table.query("measure == 'update_rate_by_row'").pivot(
        index="row", columns="sampler", values="mean"
    )
    assert list(rates.index) == list(range(30))
    assert (rates["good"] > rates["$poor"]).all()


def test_the_blocks_times_add_up_and_give_ess_per_second(study):
    rows = study.replicates.query("sampler == 'good' and replicate == 0")
    found = rows[rows["row"].isna()].set_index(["measure", "quantity"])["value"]
    times = found["seconds_per_iteration"]
    assert len(times) == 4
    assert times.drop("all").sum() == pytest.approx(times["all"])
    per_iteration = found["ess_bulk", "amplitude"] / 400
    assert found["ess_per_iteration", "amplitude"] == pytest.approx(per_iteration)
    assert found["ess_per_second", "amplitude"] == pytest.approx(per_iteration / times["all"])


@pytest.mark.parametrize("measure", ["ess_per_second", "update_rate_by_row", "r_hat"])
def test_a_plot_names_each_sampler(study, measure, figures):
    figure = study.plot(measure)
    figure.savefig(io.BytesIO(), dpi=30)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["good", "twin", "$poor"]


def test_printing_gives_a_line_for_each_sampler(study):
    assert all(name in str(study) for name in ("good", "twin", "ess_per_second", "±"))
    with pytest.raises(gpssm.InputError, match="no measure 'speed'"):
        study.plot("speed")


def autoregression(scale, shift):
    def make(rng):
        states = np.zeros(200)
        for t in range(1, 200):
            states[t] = rng.normal(0.7 * states[t - 1])
        y = states[:, None] * [1, 2] + 0.3 * rng.standard_normal((200, 2))
        return Case(
            pd.DataFrame({"a": scale * y[:, 0] + shift, "b": y[:, 1]}),
            states=scale * states + shift,
            transition=lambda x: 0.7 * (x - shift) + shift,
            parameters={"dynamic_cov": scale**2, "loadings": [1, 2 / scale]},
        )

    return make


def test_errors_are_in_the_units_of_the_data_when_fits_standardise():
    model = gpssm.Model(dynamics=gpssm.LinearDynamics(), measurement=gpssm.CFA({"x": ["a", "b"]}))
    mixed = QUICK | {"warmup": 200, "draws": 600}  # Intervals cover only once the noises mix.
    plain, moved = (
        compare_samplers("auto", model, autoregression(*units), replicates=1, **mixed)
        for units in [(1, 0), (100, -5000)]
    )
    factors = {"f": 100, "states": 100, "dynamic_cov[x, x]": 1e4, "loadings[b, x]": 0.01}
    for quantity, factor in factors.items():
        error = values(plain, "auto", "error", quantity)
        assert error < 0.25
        assert values(moved, "auto", "error", quantity) == pytest.approx(factor * error, rel=0.05)
    # One data set fixes the split of the noise too loosely for a nominal coverage.
    covered = [values(each, "auto", "coverage", "states") for each in (plain, moved)]
    assert covered[1] == pytest.approx(covered[0], abs=0.05)
    assert covered[0] > 0.5


def test_a_failed_fit_is_counted_and_the_others_go_on(model):
    frame = gpssm.simulate(model, 20, seed=0).data
    data = {"right": frame, "wrong": frame.rename(columns={"y": "z"})}
    study = compare_samplers("auto", model, data, replicates=1, **QUICK)
    failed = study.table.query("measure == 'failed'").set_index("data")["mean"]
    assert failed.to_dict() == {"right": 0, "wrong": 1}
    assert "'y'" in study.failures["error"][0]
    assert "1 fits failed" in str(study)


def test_pairs_choose_among_models_and_data(model):
    models = {"gp": model, "linear": attrs.evolve(model, dynamics=gpssm.LinearDynamics())}
    data = {
        "one": gpssm.simulate(model, 10, series=2, exact=True, seed=0),
        "two": gpssm.simulate(model, 10, seed=1),
    }
    pairs = [("gp", "two"), ("linear", "one")]
    study = compare_samplers("auto", models, data, pairs=pairs, replicates=1, **QUICK)
    assert study.failures.empty
    assert set(zip(study.table["model"], study.table["data"], strict=True)) == set(pairs)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"samplers": ["nuts"]}, "nuts"),
        ({"samplers": {}}, "no sampler"),
        ({"models": "gp"}, "gpssm.Model"),
        ({"models": gpssm.Model()}, "no measurement"),
        ({"data": 3}, "A data set is 3"),
        ({"data": "absent.csv"}, "no file"),
        ({"pairs": [("a", "b")]}, "pairs"),
    ],
)
def test_bad_settings_are_refused(model, bad, message):
    with pytest.raises(gpssm.InputError, match=message):
        compare_samplers(**{"samplers": "auto", "models": model} | QUICK | bad)


@pytest.mark.parametrize(
    ("bad", "message"),
    [({"options": {"seed": 1}}, "'seed' cannot"), ({"transition": [0.1]}, "points=")],
)
def test_a_bad_case_is_refused(bad, message):
    with pytest.raises(gpssm.InputError, match=message):
        Case(np.zeros((5, 1)), **bad)


TINY = {"warmup": 5, "draws": 10, "replicates": 2, "jobs": 1, "progress": False}


def test_a_bare_filter_takes_the_place_of_that_of_auto(model):
    filters = [gpssm.BootstrapFilter(particles=2), gpssm.AdaptedFilter(particles=30)]
    study = compare_samplers(filters, model, length=20, **TINY)
    rates = study.table.query("measure == 'update_rate'").set_index("sampler")["mean"]
    assert rates["BootstrapFilter"] < 0.5 < rates["AdaptedFilter"]
    alone = compare_samplers(filters[1], model, length=20, **TINY).table
    assert alone.query("measure == 'update_rate'")["mean"].item() == rates["AdaptedFilter"]


def test_two_kernels_are_paired_in_the_ratios_and_the_plot(model, figures):
    rough = attrs.evolve(model, dynamics=attrs.evolve(model.dynamics, kernel=gpssm.Matern()))
    models = {"smooth": model, "rough": rough}
    study = compare_samplers("auto", models, gpssm.simulate(model, 10, seed=0), **TINY)
    errors = study.replicates.query("measure == 'error' and quantity == 'f'")
    errors = errors.pivot(index="replicate", columns="model", values="value")
    ratios = study.ratios("smooth", "error").set_index(["model", "quantity"])["ratio"]
    assert ratios["rough", "f"] == pytest.approx((errors["rough"] / errors["smooth"]).prod() ** 0.5)
    paired, apart = study.plot("error"), study.plot("error", by="sampler")
    assert [len(ax.containers) for ax in paired.axes] == [2]
    assert [len(ax.containers) for ax in apart.axes] == [1, 1]
    with pytest.raises(gpssm.InputError, match="same data="):
        compare_samplers("auto", models, length=10, **TINY).ratios("smooth")


def errors_for(case, model=None):
    study = compare_samplers({"auto": "auto"}, model or gpssm.Model(), case, replicates=1, **QUICK)
    return study.table.query("measure == 'error'").set_index("quantity")["mean"]


def test_the_mean_is_restored_where_the_sd_is_one_already():
    data = pd.DataFrame({"a": np.r_[np.resize([9.0, 11, 11, 9], 80), 10]})
    assert errors_for(Case(data, states=data.to_numpy()))["states"] < 1.5


def test_a_labelled_truth_is_read_by_its_labels():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)) * [1, 3], columns=["x", "y"])
    truth = pd.DataFrame(np.diag([1.0, 9.0]), ["x", "y"], ["x", "y"])
    first, second = (
        errors_for(
            Case(data, parameters={"dynamic_cov": each}),
            gpssm.Model(dynamics=gpssm.LinearDynamics()),
        )
        for each in (truth, truth.iloc[::-1, ::-1])
    )
    assert len(first) >= 3
    assert first.equals(second)


def test_a_measure_that_changes_sign_between_a_pair_has_no_ratio(study):
    flipped = copy.copy(study)
    rows = study.replicates.copy()
    first = rows.query("sampler == 'twin' and measure == 'error' and quantity == 'f'").index[0]
    rows.loc[first, "value"] *= -1
    vars(flipped)["replicates"] = rows
    ratios = flipped.ratios("good", "error").set_index(["sampler", "quantity"])["ratio"]
    assert np.isnan(ratios["twin", "f"])
    assert ratios["twin", "states"] == 1
