# Each target first installs what it needs into $(VENV), once. After that `make test` runs offline.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
IN_VENV = PATH="$$(cd "$(BIN)" && pwd):$$PATH"

.PHONY: help demo test test-long test-slow test-site test-browser test-install lint export lab docs data bench

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-13s %s\n", $$1, $$2}' Makefile

demo: $(VENV)/.installed ## Fit the paper's second example and save a figure
	"$(BIN)/python" -m ibp_convgp

test: $(VENV)/.installed-dev ## Run the tests and the notebooks
	"$(BIN)/python" -m pytest -n 2 --dist loadfile $(PYTEST_ARGS)

test-long: $(VENV)/.installed-dev ## Run the tests that are marked slow
	"$(BIN)/python" -m pytest -n 2 --dist loadfile -m slow $(PYTEST_ARGS)

test-slow: $(VENV)/.installed-dev ## Run those, and the slow cells (after `make data`)
	"$(BIN)/python" -m pytest -m "slow or slow_cells" $(PYTEST_ARGS)

test-site: docs ## Build the site, check its links, and check that README.md is what nbdev writes
	$(IN_VENV) python -m pytest -m site $(PYTEST_ARGS)

test-browser: docs ## Build the site, and check every page in Chromium, wide and narrow
	"$(BIN)/python" -m pytest -n 2 -m browser $(PYTEST_ARGS)

test-install: $(VENV)/.installed-dev ## Install afresh: a wheel, the git HEAD and the lowest versions
	"$(BIN)/python" -m pytest -n 2 -m packaging $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev ## Run ruff and mypy, and check that the modules match the notebooks
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	$(IN_VENV) bash tools/check_export.sh

export: $(VENV)/.installed-dev ## Format and clean the notebooks, and write the modules from them
	"$(BIN)/ruff" format
	"$(BIN)/nbdev-clean"
	"$(BIN)/nbdev-export"

lab: $(VENV)/.installed-dev $(VENV)/.installed-lab ## Open the notebooks in JupyterLab
	$(IN_VENV) jupyter-lab nbs

docs: $(VENV)/.installed-dev ## Build the site in _docs/; needs Quarto
	@command -v quarto > /dev/null || { \
	echo "The site needs Quarto. Install it from https://quarto.org/docs/get-started/, or run"; \
	echo "    conda install -c conda-forge quarto"; exit 1; }
	$(IN_VENV) nbdev-docs
	@echo "Open _docs/index.html. For its search, serve it: python3 -m http.server -d _docs"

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
