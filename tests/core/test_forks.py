"""Jobs in copies of the process give what they would give here, whatever becomes of a copy."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest

from arraysynth.core import forks


def shares_the_work():
    def job(number):
        time.sleep(0.02)
        return number, os.getpid()

    numbers, processes = zip(*forks.results_of([partial(job, n) for n in range(20)]), strict=True)
    assert numbers == tuple(range(20))
    assert len(set(processes)) > 1


def outlives_a_killed_copy():
    home = os.getpid()

    def job(number):
        if os.getpid() != home:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.02)
        return number

    assert forks.results_of([partial(job, n) for n in range(6)]) == list(range(6))


def raises_a_jobs_error():
    with pytest.raises(ZeroDivisionError), forks.in_background(lambda: 1 / 0) as result:
        result()


def leaves_no_copy_behind():
    with forks.in_background(partial(time.sleep, 600)):
        pass
    with pytest.raises(ChildProcessError):
        os.wait()


def uses_a_copy_that_stands_by():
    with forks.standing_by(partial(os.putenv, "IS_PREPARED", "yes")):
        job = partial(subprocess.getoutput, "echo $IS_PREPARED")
        for is_portable, expected in [(False, ""), (True, "yes"), (True, "")]:
            with forks.in_background(job, is_portable=is_portable) as result:
                assert result() == expected


def does_the_job_if_the_standby_cannot():
    large = partial(len, bytes(1 << 20))
    for prepare, job, expected in [(partial(os._exit, 1), large, 1 << 20), (int, lambda: 7, 7)]:
        with forks.standing_by(prepare), forks.in_background(job, is_portable=True) as result:
            assert result() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_copies_of_the_process():
    # pytest may have threads, so the forks are made in a process of their own.
    subprocess.run([sys.executable, __file__], check=True, timeout=60)


def test_a_library_call_never_forks():
    assert forks.results_of([os.getpid] * 3) == [os.getpid()] * 3


if __name__ == "__main__":
    forks._spare_cores = lambda: 2
    shares_the_work()
    outlives_a_killed_copy()
    raises_a_jobs_error()
    uses_a_copy_that_stands_by()
    does_the_job_if_the_standby_cannot()
    leaves_no_copy_behind()
