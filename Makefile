PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
KERNELS = setup.py $(shell find kernels -type f ! -name '_kernels.c')

.PHONY: demo test lint docs sanitize test-oldest bench bench-peers clean

demo: $(VENV)/.core
	$(BIN)/mixfast fit mixfast/datasets/lynx.csv --transform log10 --model "MAR([2, 2])" --forecast 5

test: $(VENV)/.core $(VENV)/.test
	$(BIN)/python -m pytest -n auto

lint: $(VENV)/.core $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.core $(VENV)/.test
	$(BIN)/python -m pytest benchmarks

bench-peers: $(VENV)/.core $(VENV)/.test
	RSCRIPT=$$(benchmarks/peers/install-r $(CURDIR)/.venv-r) && export RSCRIPT && \
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python benchmarks/peers/compare.py

docs: $(VENV)/.core $(VENV)/.docs
	$(BIN)/mkdocs build --strict

sanitize: $(VENV)/.core $(VENV)/.test $(VENV)/.build
	MIXFAST_RANDOM_CASES=300 .ci/sanitize $(BIN)/python -n auto

# The lowest versions that pyproject.toml allows. `make test` in a new VENV tries the newest.
test-oldest:
	.ci/oldest $(PYTHON) -n auto

clean:
	rm -rf build dist *.egg-info mixfast/_kernels*.so $(VENV)/.core

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

# An extra's packages go in by name, since installing `.[extra]` would compile the kernels again.
$(VENV)/.test $(VENV)/.lint $(VENV)/.docs $(VENV)/.build: $(VENV)/.%: pyproject.toml | $(VENV)/.core
	$(BIN)/python .ci/requirements.py $* > $@.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --requirement $@.txt
	touch $@
