PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo serve test test-slow test-heavy test-fresh coverage lint format soak bench pins

demo: .venv/runtime
	@$(BIN)/fiscus demo

serve: .venv/runtime
	$(BIN)/fiscus serve

test: .venv/development
	$(BIN)/pytest -n 2 -m "not slow" $(ARGS)

test-slow: test-heavy test-fresh

test-heavy: .venv/development
	$(BIN)/pytest -n 2 -m slow $(ARGS)

test-fresh: .venv/development
	$(BIN)/pytest -n 2 -m "hypothesis and not slow" --hypothesis-profile=long --timeout=900 $(ARGS)

coverage: .venv/development
	$(BIN)/pytest -n 2 -m "not slow" --cov --cov-report=term:skip-covered --cov-report=html $(ARGS)

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/development
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

soak: .venv/development
	$(BIN)/python -m tests.faults.soak $(ARGS)

bench: .venv/development
	$(BIN)/python -m tests.benchmarks $(ARGS)

# The runtime pins follow the development ones, so that what is tested is what is shipped.
COMPILE := $(BIN)/uv pip compile -q --universal --generate-hashes --python-version 3.11 \
	--custom-compile-command "make pins" pyproject.toml
pins: .venv/development
	$(COMPILE) $(ARGS) --group dev -o requirements-dev.txt
	$(COMPILE) -c requirements-dev.txt -o requirements.txt
	$(COMPILE:pyproject.toml=docker/requirements-build.in) $(ARGS) -o docker/requirements-build.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Fiscus needs Python 3.11+: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/runtime: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --require-hashes -r requirements.txt
	$(BIN)/python -m pip install -q --no-deps -e .
	@touch $@

.venv/development: requirements-dev.txt .venv/runtime
	$(BIN)/python -m pip install -q --require-hashes -r requirements-dev.txt
	@touch $@
