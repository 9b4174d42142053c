PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml meson.build meson.options \
	$(shell find genprox -type f -not -path '*/__pycache__/*')

PYTHONS ?= python3.11 python3.12 python3.13

.PHONY: demo test lint bench check-bounds check-wheels clean

demo: $(VENV)/installed
	$(BIN)/python examples/equalizer.py
	$(BIN)/python examples/co2_median_regression.py

test: $(VENV)/installed
	$(BIN)/pytest

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint genprox/_core/*.pyx genprox/_core/*.pxd
	$(BIN)/mypy

bench: $(VENV)/installed
	$(BIN)/asv machine --yes
	$(BIN)/asv run --python=same --show-stderr

check-bounds:
	$(PYTHON) -m venv build/bounds
	build/bounds/bin/pip install -Csetup-args=-Dboundscheck=true ".[test]"
	build/bounds/bin/pytest

check-wheels:
	set -e; for python in $(PYTHONS); do \
		folder=build/$$(basename $$python); \
		$$python -m venv --clear $$folder; \
		$$folder/bin/pip wheel --no-deps --wheel-dir $$folder/dist .; \
		$$folder/bin/pip install "$$(echo $$folder/dist/*.whl)[test]"; \
		$$folder/bin/pytest; \
	done

$(VENV)/installed: $(SOURCES)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install ".[test,lint,bench]"
	touch $@

clean:
	rm -rf $(VENV) .asv build dist
