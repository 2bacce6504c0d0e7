PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install demo test test-fast lint test-core test-kafka docs kafka bench

install: $(VENV)/.installed

demo: install
	$(BIN)/fundwatch demo $(ARGS)

# The two halves run side by side: the Kafka tests mostly wait.
test: lint
	$(MAKE) --no-print-directory -j2 test-core test-kafka

# Without Kafka, the browser and the tests marked slow.
test-fast: $(VENV)/.installed-test
	$(BIN)/pytest -q tests --ignore tests/kafka -m "not slow" -n auto

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-core: $(VENV)/.installed-test
	$(BIN)/pytest -q tests kernels streams --doctest-modules --ignore tests/kafka -n 2

test-kafka: $(VENV)/.installed-test
	$(BIN)/pytest -q tests/kafka -p no:cacheprovider -n 2 --dist loadfile

docs: install
	$(BIN)/python docs/generate.py
	$(BIN)/python docs/schemas.py

kafka:
	$(PYTHON) deploy/local_kafka/broker.py

bench: $(VENV)/.installed-test
	@set -e; for file in tests/benchmarks/speed_$(or $(ONLY),*).py; do \
		echo "== $$file"; $(BIN)/python -m tests.benchmarks.$$(basename $$file .py); done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fundwatch needs Python 3.11 or newer: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[test]'
	touch $@ $(VENV)/.installed
