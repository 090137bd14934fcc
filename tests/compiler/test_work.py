import pytest

from seqfuse.work import OutOfWorkError, WorkBudget


def test_a_part_of_a_work_budget_is_counted_in_the_whole():
    whole = WorkBudget(most=4)
    part = whole.part(0.25)
    part.spend("a large step", 2)
    with pytest.raises(OutOfWorkError):
        part.spend("one too many")
    assert whole.part(0.5).most == pytest.approx(1, abs=0.01)
