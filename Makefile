PYTHON ?= python3
CORES ?= all
BENCH ?= $(basename $(notdir $(wildcard tests/benchmarks/[a-z]*.py)))

BIN := .venv/bin
READY := .venv/.installed
COMPILED := .venv/.compiled
PEERS := .venv/.peers
NODE_TOOLS := node_modules/.package-lock.json
# Tests and benchmarks run side by side, or are timed: one thread each.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

.PHONY: setup peers run test test-slow bench lint docs lock check-pins

setup: $(COMPILED)  ## Build .venv, with the peakloom command and all extras but `peers`

peers: $(PEERS)  ## Add pyopenms, which some benchmarks and tests compare with

run: $(COMPILED)  ## Run the demo study into results/
	$(BIN)/python -m snakemake --cores $(CORES)

test: $(COMPILED)  ## Run all but the slow tests; ARGS goes to pytest
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(COMPILED)  ## Run the slow tests
	$(PYTEST) -m slow $(ARGS)

bench: $(COMPILED)  ## Run the benchmarks, or those that BENCH names
	@$(MAKE) --silent peers || echo "Without pyopenms, the benchmarks that compare with it will fail."
	@status=0; for name in $(BENCH); do \
		echo "== $$name"; \
		$(ONE_THREAD) $(BIN)/python -m tests.benchmarks.$$name || status=1; \
	done; exit $$status

lint: $(READY) $(NODE_TOOLS)  ## Check style and types; the report's scripts need Node 18 or later
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/python -m mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/python -m snakemake --lint
	npm run --silent lint

docs: $(READY)  ## Write config/README.md and the tables of docs/results.md from the schemas
	$(BIN)/python -m peakloom.runtime.manual config/README.md
	$(BIN)/python -m peakloom.core.tables.manual docs/results.md

lock: $(READY)  ## Pin the dependencies of pyproject.toml; ARGS=--upgrade moves the pins
	$(BIN)/uv pip compile pyproject.toml --extra ms --extra slurm --extra dev --universal \
		--python-version 3.11 --quiet --no-annotate --custom-compile-command "make lock" \
		-o envs/requirements.txt $(ARGS)

# connection-pool has no wheel, but is plain Python.
check-pins: $(READY)  ## Check that the pins install without a compiler on RHEL 8 and macOS 14
	@for platform in x86_64-manylinux_2_28 aarch64-apple-darwin; do for python in 3.11 3.13; do \
		echo "== Python $$python on $$platform"; \
		MACOSX_DEPLOYMENT_TARGET=14.0 $(BIN)/uv pip install --dry-run --reinstall --quiet \
			--python $(BIN)/python --python-platform $$platform --python-version $$python \
			--only-binary :all: --no-binary connection-pool -r envs/requirements.txt || exit 1; \
	done; done

$(READY): envs/requirements.txt pyproject.toml
	@test -x $(BIN)/pip || $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Peakloom needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

$(NODE_TOOLS): package.json package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund

$(PEERS): $(READY)
	$(BIN)/python -m pip install --quiet --constraint envs/requirements.txt --editable ".[peers]"
	touch $@

$(COMPILED): $(READY)
	$(BIN)/python -m compileall -q scripts/peakloom
	$(BIN)/python -m peakloom.precompile
	touch $@
