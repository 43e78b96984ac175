# Each target first installs what it needs into $(VENV), once. After that `make test` runs offline.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: help demo test test-long test-slow test-install lint export lab docs data bench

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-13s %s\n", $$1, $$2}' Makefile

demo: $(VENV)/.installed ## Fit the paper's second example and save a figure
	"$(BIN)/python" -m ibp_convgp

test: $(VENV)/.installed-dev ## Run the tests and the notebooks
	"$(BIN)/python" -m pytest -n 2 --dist loadfile $(PYTEST_ARGS)

test-long: $(VENV)/.installed-dev ## Run the tests that are marked slow
	"$(BIN)/python" -m pytest -n 2 --dist loadfile -m slow $(PYTEST_ARGS)

test-slow: $(VENV)/.installed-dev ## Run those, the slow cells (after `make data`) and Chromium's checks
	"$(BIN)/python" -m pytest -m "slow or slow_cells or browser" $(PYTEST_ARGS)

test-install: $(VENV)/.installed-dev ## Install afresh: a wheel, the git HEAD and the lowest versions
	"$(BIN)/python" -m pytest -n 2 -m packaging $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev ## Run ruff and mypy, and check that the modules match the notebooks
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	PATH="$$(cd "$(BIN)" && pwd):$$PATH" bash tools/check_export.sh

export: $(VENV)/.installed-dev ## Format and clean the notebooks, and write the modules from them
	"$(BIN)/ruff" format
	"$(BIN)/nbdev-clean"
	"$(BIN)/nbdev-export"

lab: $(VENV)/.installed-dev $(VENV)/.installed-lab ## Open the notebooks in JupyterLab
	PATH="$$(cd "$(BIN)" && pwd):$$PATH" jupyter-lab nbs

docs: $(VENV)/.installed-dev ## Build the site in _docs/
	"$(BIN)/python" -m tools.build_docs

data: $(VENV)/.installed ## Download the public data sets into the cache
	"$(BIN)/python" -c "from ibp_convgp.datasets._loaders import FILES, fetch; \
	print(*map(fetch, FILES), sep='\n')"

bench: $(VENV)/.installed-bench ## Measure recovery, accuracy and speed beside other packages
	"$(BIN)/python" -m benchmarks $(BENCH_ARGS)

$(VENV)/bin/pip:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or \
	sys.exit('Python 3.11 or newer is needed. Name one: make PYTHON=python3.12 ...')"
	$(PYTHON) -m venv "$(VENV)"

$(VENV)/.installed: pyproject.toml settings.ini | $(VENV)/bin/pip
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check -e .
	@touch "$@"

$(VENV)/.installed-%: pyproject.toml settings.ini | $(VENV)/bin/pip
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	@touch "$@"
