"""What only a process of its own can show."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

JAXREL = [sys.executable, "-m", "jaxrel"]


def test_help_imports_nothing_slow():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *JAXREL[1:], "fit", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--family" in done.stdout and "jaxrel.cli" in imported
    assert not imported & {"jax", "pandas", "numpy"}


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*JAXREL, "examples"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(
    signal.getsignal(signal.SIGINT) is signal.SIG_IGN, reason="A background job has no Ctrl-C."
)
def test_ctrl_c_is_quiet():
    command = [sys.executable, "-X", "importtime", *JAXREL[1:], "fit", "-", "--family", "weibull"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as child:
        next(line for line in child.stderr if "numpy" in line)
        child.send_signal(signal.SIGINT)
        said = child.communicate(timeout=120)[1]
    assert child.returncode == 130 and "Traceback" not in said and "KeyboardInterrupt" not in said


def test_a_second_run_compiles_nothing(tmp_path):
    environment = os.environ | {
        "JAXREL_CACHE_DIR": str(tmp_path),
        "JAXREL_NO_CACHE": "",
        "JAX_LOG_COMPILES": "1",
    }
    command = [*JAXREL, "fit", "-", "--family", "exponential", "--interval", "wald", "--json"]
    first, second = (
        subprocess.run(command, input="1\n2\n3\n6\n", env=environment, capture_output=True, text=True)
        for _ in range(2)
    )
    assert "Compiling" in first.stderr and "Compiling" not in second.stderr
    assert first.stdout == second.stdout
    assert json.loads(second.stdout)["params"]["rate"] == pytest.approx(1 / 3)


@pytest.mark.slow
@pytest.mark.skipif(
    signal.getsignal(signal.SIGINT) is signal.SIG_IGN, reason="A background job has no Ctrl-C."
)
def test_ctrl_c_on_a_study_says_where_its_work_is(tmp_path):
    (tmp_path / "long.toml").write_text(
        'truth = { family = "exponential", rate = 2.0 }\nplan = { kind = "complete", n = 10 }\n'
        'methods = ["percentile"]\nreplications = 5000000\n'
    )
    piece = tmp_path / "out" / "pieces" / "cell-0000.npz"
    command = [*JAXREL, "study", "long.toml", "--out", "out"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as child:
        try:
            while child.poll() is None and not piece.exists():
                time.sleep(0.1)
            child.send_signal(signal.SIGINT)
            said = child.communicate(timeout=120)[1]
        finally:
            child.kill()
    assert (child.returncode, piece.exists()) == (130, True), said
    assert said == f"Stopped: Finished work is in {tmp_path / 'out'}. The same command resumes it.\n"
