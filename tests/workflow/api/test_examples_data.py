import pytest

import gpssm


def test_the_diary_has_the_differences_that_its_description_gives():
    diary = gpssm.example_data("diary")
    people = diary.groupby(["group", "person"])["calm"]
    assert people.ngroups == 30
    assert people.mean().std() == pytest.approx(1, abs=0.25)
    inertia = people.apply(lambda calm: calm.autocorr()).groupby("group").mean()
    assert inertia["control"] > inertia["therapy"] + 0.1


def test_an_unknown_example_is_refused_with_the_names():
    with pytest.raises(gpssm.InputError, match="'bistable', 'lynx-hare', 'diary'"):
        gpssm.example_data("wolves")
