"""Work in other threads is given up without waiting for it. No test here depends on how long that takes."""

import platform
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future

import pytest

from jaxrel.runtime import workers
from jaxrel.runtime.stopping import Stopped, interruptibly, raise_if_stopped, stopped_when

# Only a broken test waits this long.
FOR_EVER = 120
STUCK = """
import atexit, threading
atexit.register(print, "exit function")
from jaxrel.runtime.stopping import interruptibly
log = open("log", "w")
log.write("unflushed")
never = threading.Lock()
never.acquire()
try:
    interruptibly(lambda: print("stuck", flush=True) or never.acquire())
except KeyboardInterrupt:
    """


def test_closing_stops_the_work_under_way(monkeypatch):
    monkeypatch.setattr(workers, "threads", lambda: 2)
    begun, closed, ended = threading.Event(), threading.Event(), Future()

    def work(item):
        if item == 1:
            return begun.wait(FOR_EVER)
        begun.set()
        closed.wait(FOR_EVER)
        try:
            return ended.set_result(list(workers.spread(str, [1])))
        except Stopped as stop:
            return ended.set_result(stop)

    results = workers.spread(work, [0, 1], line=int)
    assert next(results) is True
    results.close()
    closed.set()
    assert isinstance(ended.result(FOR_EVER), Stopped)


def test_an_error_waits_for_the_items_before_it(monkeypatch):
    monkeypatch.setattr(workers, "threads", lambda: 2)
    third = threading.Event()
    calls = [lambda: third.wait(FOR_EVER) and "first", lambda: 1 / 0, third.set]
    found = []
    with pytest.raises(ZeroDivisionError):
        found.extend(workers.spread(lambda call: call(), calls))
    assert found == ["first"]


def test_a_stop_does_not_wait_for_a_long_call():
    begun, released, returned = threading.Event(), threading.Event(), threading.Event()
    with pytest.raises(Stopped), stopped_when(begun.is_set):
        interruptibly(lambda: (begun.set(), released.wait(FOR_EVER), returned.set()))
    assert not returned.is_set()
    released.set()
    raise_if_stopped()


GNU = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Elsewhere the exit waits.")


@pytest.mark.skipif(
    signal.getsignal(signal.SIGINT) is signal.SIG_IGN, reason="A background job has no Ctrl-C."
)
@pytest.mark.parametrize(
    ("handler", "status"), [("raise", -signal.SIGINT), pytest.param("raise SystemExit(7)", 7, marks=GNU)]
)
def test_ctrl_c_ends_a_program_whose_thread_never_returns(tmp_path, handler, status):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", STUCK + handler], cwd=tmp_path, **pipes) as child:
        try:
            assert child.stdout.readline() == "stuck\n"
            child.send_signal(signal.SIGINT)
            out, err = child.communicate(timeout=FOR_EVER)
        finally:
            child.kill()
    assert (child.returncode, out) == (status, "exit function\n"), err
    assert (tmp_path / "log").read_text() == "unflushed"
