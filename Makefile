PYTHON ?= python3
CORES ?= all
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# These start Snakemake many times over, to kill, damage and rerun small studies.
WORKFLOW_TESTS := $(patsubst %,tests/study/test_%.py,workflow entrants module terminal cluster variants)

.PHONY: study rivals quick test test-workflow lint test-cluster bench setup

study: $(READY)
	$(BIN)/pftvp study --cores $(CORES)

rivals: $(READY)
	$(BIN)/pftvp study --configfile config/rivals.yaml --cores $(CORES)

quick: $(READY)
	$(BIN)/pftvp study --quick --cores $(CORES)

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder $(WORKFLOW_TESTS:%=--ignore=%)

test-workflow: $(READY)
	$(BIN)/pytest -q -n 2 $(WORKFLOW_TESTS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo --no-cache
	$(BIN)/snakefmt --check Snakefile workflow

test-cluster: $(READY)
	bash .ci/cluster

bench: $(READY)
	$(BIN)/python -m benchmarks $(PARTS)

setup: $(READY)
	$(BIN)/pftvp compile

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev,cluster-generic]'
	$(BIN)/python -m compileall -q pftvp # once, even where Python may not write bytecode itself
	touch $@
