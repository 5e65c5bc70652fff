PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench constraints generated

demo: .venv/installed
	$(BIN)/failtrack demo $(ARGS)

test: lint
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-dev
	$(BIN)/pip install --quiet -c constraints.txt -e '.[bench]'
	$(BIN)/python -m benchmarks.import_speed
	$(BIN)/python -m benchmarks.worker_speed
	$(BIN)/python -m benchmarks.alert_quality
	$(BIN)/python -m benchmarks.alert_latency
	$(BIN)/python -m benchmarks.growth_speed
	$(BIN)/python -m benchmarks.growth_coverage
	$(BIN)/python -m benchmarks.usage_scale
	$(BIN)/python -m benchmarks.coverage_scale

# Pin the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear .venv/pins
	.venv/pins/bin/pip install --quiet -e '.[dev]'
	.venv/pins/bin/pip freeze --exclude-editable > constraints.txt
	rm -rf .venv/pins

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "failtrack needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@ .venv/installed

# Files in the repository that are written from the code. A test keeps them current.
generated: .venv/installed-dev
	$(BIN)/python -m tests.support.generated
