"""What to do about a failed check, as arguments of `gpssm.fit` that work when pasted."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from gpssm.analysis.checks.series import Column
from gpssm.analysis.checks.shape import logarithm_for
from gpssm.framework.time_covariates import TREND, Season, source_of
from gpssm.modelling.recipe import changed, recipe_of

_MOST_CATEGORIES = 11


class Mend(NamedTuple):
    """Words that lead up to an `option` of `fit`, or of a `part` of its model, and its `value`.

    A dict's values are code. Mends of the same option are joined, so that one paste serves all.
    `mean` is a mean function that the dynamics get as well.
    """

    advice: str
    option: str
    value: Any
    part: str = ""
    mean: str = ""


def as_code(mend: Mend, everyone: Sequence[Mend], recipe: str) -> str:
    """The arguments for `mend` and for those of `everyone` that set the same option."""
    values = [each.value for each in everyone if each.option == mend.option]
    code = str(mend.value)
    if isinstance(mend.value, Mapping):
        pairs = {recipe_of(key): item for value in values for key, item in value.items()}
        code = f"{{{', '.join(f'{key}: {item}' for key, item in pairs.items())}}}"
    elif isinstance(mend.value, list):
        items = list(dict.fromkeys(item for value in values for item in value))
        code = items[0] if mend.option == "season" and len(items) == 1 else f"[{', '.join(items)}]"
    for each in everyone:
        if each.option == mend.option and each.mean:
            recipe = changed(recipe, "dynamics", "mean", recipe_of(each.mean))
    if mend.part:
        return f"model={changed(recipe, mend.part, mend.option, code)}"
    return f"{mend.option}={code}"


@attrs.frozen
class Mender:
    """The mends of one column."""

    column: Column
    transforms: Mapping[str, str]
    is_discrete: bool

    def bounds(self, low: float | None, high: float | None, *, has_zero_mean: bool) -> Mend:
        """For values that pile up at these ends."""
        seen = self.column.recorded[self.column.seen]
        is_whole = np.allclose(seen, np.rint(seen), rtol=0, atol=1e-9)
        mean = ""
        if is_whole and len(np.unique(np.rint(seen))) <= _MOST_CATEGORIES:
            advice, family = "Fit them as ordered categories", "gpssm.Ordinal()"
        else:
            ends = {"low": low, "high": high}
            given = (f"{end}={value:.12g}" for end, value in ends.items() if value is not None)
            advice, family = "Fit them as censored", f"gpssm.Censored({', '.join(given)})"
            # Past a bound the data hardly show f, and a return to 0 there makes false equilibria.
            mean = "linear" * has_zero_mean
        if is_whole and low == 0 and high is None:
            advice += " (or, if they are counts, with gpssm.Count())"
        return Mend(advice, "families", {self.column.name: family}, "measurement", mean)

    def scale(self, *, stretches_upwards: bool) -> Mend:
        """For errors that are skewed, or whose spread follows the level."""
        name, transform = self.column.name, logarithm_for(self.column.recorded)
        others = {each: recipe_of(kind) for each, kind in self.transforms.items()}
        if name in self.transforms and self.transforms[name] != "sqrt" and not stretches_upwards:
            return Mend("Try a milder transform", "transform", others | {name: '"sqrt"'})
        is_free = self.transforms.get(name, "sqrt") == "sqrt" and not self.is_discrete
        if stretches_upwards and transform and is_free:
            return Mend("Take logs", "transform", others | {name: recipe_of(transform)})
        if self.is_discrete or name in self.transforms:
            return self.steadier_stretch()
        ranks = f"pd.qcut(data[{recipe_of(name)}], 20, labels=False, duplicates='drop')"
        return Mend(
            f"No transform suits these values, so try their order alone. Set "
            f"data[{recipe_of(name)}] = {ranks}, and fit that as ordered categories",
            "families",
            {name: "gpssm.Ordinal()"},
            "measurement",
        )

    def season(self, period: float) -> Mend:
        """For a season, beside those that the model has."""
        sources = map(source_of, self.column.panel.covariate_names)
        periods = [each.period for each in sources if isinstance(each, Season)]
        codes = [f"{each:.6g}" for each in (*periods, period)]
        return Mend("Fit the season apart from the dynamics", "season", codes)

    def trend(self) -> Mend:
        """For a drift over time."""
        if TREND in self.column.panel.covariate_names:
            return self.steadier_stretch()
        return Mend("Fit the trend apart from the dynamics", "trend", True)

    def own_noises(self) -> Mend:
        """For series whose errors differ in size."""
        value = "gpssm.Varying(level=False)" if self.column.panel.options.center else True
        return Mend("Let the series differ", "varying", value)

    def steadier_stretch(self) -> Mend:
        """For a change that no part of the model can follow."""
        advice = "No option mends this, so see whether the findings hold in each half"
        return Mend(
            f"{advice} of your table, such as the later one", "data", "data[len(data) // 2 :]"
        )

    def missing(self, advice: str, values: Sequence[float]) -> Mend:
        """For values that may be no measurements."""
        return Mend(
            advice,
            "na_values",
            [
                *map(recipe_of, self.column.panel.options.na_values),
                *(f"{value:.12g}" for value in values),
            ],
        )

    def zeros(self, others_have_zeros: bool) -> Mend:
        """For zeros that stand for no measurement."""
        advice = "If nothing was measured then, fit the zeros as missing"
        if not others_have_zeros:
            return self.missing(advice, [0])
        return Mend(
            advice, "data", f'data.replace({{{recipe_of(self.column.name)}: 0}}, float("nan"))'
        )
