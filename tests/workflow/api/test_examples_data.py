import pytest

import gpssm


def test_the_diary_has_the_differences_that_its_description_gives():
    diary = gpssm.example_data("diary")
    people = diary.groupby(["group", "person"])["calm"]
    assert people.ngroups == 30
    assert people.mean().std() == pytest.approx(1, abs=0.25)
    items = diary.groupby("person")[["calm", "content"]].transform(lambda each: each - each.mean())
    table = diary[["group", "person", "day", "beep"]].join(items)
    later = table.assign(beep=table["beep"] - 1)
    pairs = table.merge(later, on=["group", "person", "day", "beep"], suffixes=("", "_next"))
    for group, inertia in {"control": 0.5, "therapy": 0.2}.items():
        # The other item is an instrument, as the items' errors would shrink a plain slope.
        moments = pairs[pairs["group"] == group].cov(numeric_only=True)["content"]
        assert moments["calm_next"] / moments["calm"] == pytest.approx(inertia, abs=0.15)


def test_an_unknown_example_is_refused_with_the_names():
    with pytest.raises(gpssm.InputError, match="'bistable', 'lynx-hare', 'diary'"):
        gpssm.example_data("wolves")
