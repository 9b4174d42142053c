PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml meson.build meson.options \
	$(shell find genprox -type f -not -path '*/__pycache__/*')

.PHONY: demo test lint bench clean

demo: $(VENV)/installed
	$(BIN)/python examples/equalizer.py
	$(BIN)/python examples/co2_median_regression.py

test: $(VENV)/installed
	$(BIN)/pytest

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint genprox/_core/*.pyx genprox/_core/*.pxd
	$(BIN)/mypy

bench: $(VENV)/installed
	$(BIN)/asv machine --yes
	$(BIN)/asv run --python=same --show-stderr

$(VENV)/installed: $(SOURCES)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install ".[test,lint,bench]"
	touch $@

clean:
	rm -rf $(VENV) .asv build dist
