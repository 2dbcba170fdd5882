import pytest
from zoo import CASES


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.check.__name__}: {case.name}")
def test_a_check_passes_a_right_part_and_names_a_planted_fault(case):
    assert case.mistake(seed=0) is None
