PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SUITES ?= benchmarks
# pip compiles what it copies, but not an editable install. Where Python may write no cache, each start would do it again.
COMPILE = $(BIN)/python -m compileall -q polyopt_mcn formulations

.PHONY: demo test docs licensed bench lowest

demo: $(VENV)/.installed
	$(BIN)/polyopt-mcn compare paper-4a

test: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n 2

# The tests of the adapters to Gurobi and Xpress. Each skips, and says so, if its licence does not hold.
licensed: $(VENV)/.installed-dev
	$(BIN)/pip install -q -e '.[gurobi,xpress]'
	$(BIN)/pytest -q -rs -m licensed

# The manual as a site, in site/. A broken link, or a page that the navigation lacks, fails it.
docs: $(VENV)/.installed-docs
	NO_MKDOCS_2_WARNING=1 PATH="$(abspath $(BIN)):$$PATH" mkdocs build
	@echo "Open site/index.html. Its search needs a server: $(BIN)/mkdocs serve"

bench: $(VENV)/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q $(SUITES) -o python_files='bench_*.py' --benchmark-columns=median,rounds

# The tests on the oldest release of each dependency that pyproject.toml allows.
lowest: $(VENV)/.installed
	$(BIN)/pip install -q uv
	$(BIN)/uv venv -q --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install -q --python $(VENV)/lowest --resolution lowest-direct -e '.[dev]'
	$(VENV)/lowest/bin/pytest -q -n 2

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	$(COMPILE)
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	$(COMPILE)
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[docs]'
	$(COMPILE)
	touch $@ $(VENV)/.installed
