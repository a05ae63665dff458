"""Worker processes: their start, their limits and their end."""

import atexit
import threading

import broken_schemes as broken
import flows
from support import stored


def test_a_finished_run_is_done_even_if_its_worker_hangs_on_the_way_out():
    scheme = broken.failing_at(0, lambda self: atexit.register(threading.Event().wait))
    assert stored(flows.stirred(steps=1), scheme(n=4)).status == "done"
