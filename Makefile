PYTHON ?= python3
CORES ?= 16
SCALE ?=
BIN := .venv/bin

.PHONY: results test lint docs test-installs test-cluster bench schema pins

results: .venv/installed
	$(BIN)/snakemake --cores $(CORES) $(if $(SCALE),--config scale=$(SCALE))

test: .venv/installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

docs: .venv/installed
	$(BIN)/mkdocs build --strict

test-installs: .venv/installed
	tests/installs.sh

# Needs root and Slurm's Debian packages: see docs/clusters.md.
test-cluster: .venv/installed
	tests/cluster/with_slurm.sh $(BIN)/pytest tests/cluster

bench: .venv/installed
	$(BIN)/pip install --quiet -r envs/requirements-bench.txt
	$(BIN)/python -m benchmarks

schema: .venv/installed
	$(BIN)/python -c 'import json, expandercs.experiments.config as c; print(json.dumps(c.json_schema(), indent=1))' \
		> workflow/schemas/config.schema.json

# The pins hold for every platform and for Python 3.11 and later.
pins:
	$(BIN)/uv pip compile pyproject.toml --quiet --universal --no-header --no-annotate --python-version 3.11 \
		--extra dev --extra cluster -o envs/requirements.txt
	$(BIN)/uv pip compile pyproject.toml --quiet --universal --no-header --no-annotate --python-version 3.11 \
		--extra bench --constraint envs/requirements.txt -o envs/requirements-bench.txt

.venv/installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r envs/requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	$(BIN)/python -m compileall -q lib
	touch $@
