import threading

import pytest

from hpcsph.compiled.threads import Threads


@pytest.mark.parametrize("count", [1, 2, 3, 16])
@pytest.mark.parametrize("items", [0, 1, 127, 128, 1000, 100003])
def test_the_ranges_cover_each_item_once_and_in_order(count, items):
    ranges = Threads(count).map(range, items)
    assert [item for part in ranges for item in part] == list(range(items))


@pytest.mark.parametrize("in_caller", [True, False])
def test_a_failure_on_any_thread_reaches_the_caller(in_caller):
    both_at_work, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def work(begin, end):
        both_at_work.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        Threads(2).map(work, 2, smallest=1)
