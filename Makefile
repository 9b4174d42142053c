PYTHON ?= python3
PYTHONS ?= python3.11 python3.12 python3.13 python3.14
VENV := .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml meson.build meson.options \
	$(shell find genprox -type f -not -path '*/__pycache__/*')

# Prints a list of pyproject.toml, one requirement a line, so that pip can take it without a build.
requirements = $(BIN)/python -c "import tomllib; \
	print(*tomllib.load(open('pyproject.toml', 'rb'))$(1), sep='\n')"

# cython-lint and an editable install look for their tools on the path.
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo test lint docs bench develop check-bounds check-wheels check-oldest clean

demo: $(VENV)/package $(VENV)/extra-demo
	$(BIN)/python examples/equalizer.py
	$(BIN)/python examples/co2_median_regression.py

test: $(VENV)/package $(VENV)/extra-test
	$(BIN)/pytest

lint: $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint genprox/_core/*.p[xy][dx] genprox/_core/*/*.pxi
	$(BIN)/mypy

docs: $(VENV)/package $(VENV)/extra-docs
	$(BIN)/sphinx-build --fresh-env --fail-on-warning --quiet docs build/docs
	@echo "The manual is at build/docs/index.html"

bench: $(VENV)/package $(VENV)/extra-bench $(VENV)/extra-dask
	$(BIN)/asv machine --yes
	$(BIN)/asv run --python=same --show-stderr

# The package then follows the sources, and an import recompiles what has changed.
develop: $(BIN)/pip
	$(call requirements,['build-system']['requires']) > $(VENV)/build.txt
	$(BIN)/pip install --requirement $(VENV)/build.txt ninja
	$(BIN)/pip install --no-build-isolation --editable .
	touch $(VENV)/editable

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

# The build takes the newest SciPy, as a published wheel would.
check-oldest: | $(BIN)/pip
	$(PYTHON) -m venv --clear build/oldest
	$(call requirements,['project']['dependencies']) | sed 's/>=/==/' > build/oldest/pins.txt
	build/oldest/bin/pip install --requirement build/oldest/pins.txt ".[test]"
	build/oldest/bin/pytest

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/package: $(SOURCES) | $(BIN)/pip
	test -e $(VENV)/editable || $(BIN)/pip install .
	touch $@

$(VENV)/extra-%: pyproject.toml | $(BIN)/pip
	$(call requirements,['project']['optional-dependencies']['$*']) > $@.txt
	$(BIN)/pip install --requirement $@.txt
	touch $@

clean:
	rm -rf $(VENV) .asv build dist
