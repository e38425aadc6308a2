from hypothesis import given
from hypothesis import strategies as st

from peakloom.runtime.batches import batches, kept_batches

names = st.lists(st.text(min_size=1, max_size=6), min_size=1, max_size=60, unique=True)
sizes = st.integers(1, 20)


@given(names, sizes)
def test_each_sample_is_in_one_batch_whatever_the_order(samples, size):
    split = batches(samples, size)
    assert sorted(name for members in split.values() for name in members) == sorted(samples)
    assert all(0 < len(members) <= size for members in split.values())
    assert batches(reversed(samples), size) == split


@given(names, sizes)
def test_an_added_sample_disturbs_one_batch_at_most(samples, size):
    before, after = batches(samples[1:], size), batches(samples, size)
    assert sum(after.get(batch) != members for batch, members in before.items()) <= 1


def test_a_small_study_is_one_batch_and_a_larger_one_at_least_two():
    assert len(batches(map(str, range(8)), 400)) == 1
    assert len(batches(map(str, range(100)), 400)) == 2


def test_kept_batches_leave_old_samples_where_they_were():
    names = [f"s{i}" for i in range(40)]
    before = kept_batches(names[:10], 8, {})
    assert before == batches(names[:10], 8)
    for count in (16, 17, 40):
        after = kept_batches(names[:count], 8, before)
        assert {batch: after[batch] for batch in before} == before
        assert sorted(name for own in after.values() for name in own) == sorted(names[:count])
        before = after
