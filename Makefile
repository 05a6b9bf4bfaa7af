# Each target makes the virtual environment that it needs. Only Python 3.11+ and make are assumed.
PYTHON ?= python3
PIP = -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-all check site benchmark clean

demo: .venv-demo/installed
	.venv-demo/bin/python examples/demo.py

test: ONLY = -m "not slow"
test test-all: check
	.venv/bin/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(ONLY)

check: .venv/installed site
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# The manual, as build/site/index.html. A broken link, an unlisted page or a missing docstring is an error.
site: .venv/installed
	NO_MKDOCS_2_WARNING=1 PATH="$(CURDIR)/.venv/bin:$$PATH" .venv/bin/mkdocs build --strict

benchmark: .venv-benchmark/installed
	.venv-benchmark/bin/python -m experiments.benchmarks

.venv/installed: EXTRAS = [dev]
.venv-benchmark/installed: EXTRAS = [benchmark]
%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python $(PIP) --editable ".$(EXTRAS)"
	touch $@

clean:
	rm -rf .venv .venv-demo .venv-benchmark
