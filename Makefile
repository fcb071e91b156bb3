PYTHON ?= python3
BIN := .venv/bin

.PHONY: report reproduce lab test lint bench

report: .venv/has-movielens  ## the quick study, into runs/quick
	$(BIN)/lshlib sweep params/quick.yml

reproduce: .venv/has-groceries  ## the full-size study, into results/; DATA=FILE runs it on your file, into runs/full
	$(BIN)/lshlib sweep params/full.yml $(if $(DATA),--data "$(DATA)",--out results)

lab: .venv/has-movielens
	$(BIN)/jupyter lab $(if $(filter 0,$(shell id -u)),--allow-root) --notebook-dir . --LabApp.default_url=/lab/tree/notebooks/01-start-here.ipynb

test: .venv/has-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

PUBLISH := $(BIN)/python benchmarks/publish.py

bench: .venv/has-bench  ## every benchmark, into docs/; REAL is the folder of real data that docs/performance.md describes
	$(if $(REAL),,$(error Name the folder of real data: make bench REAL=FOLDER. See docs/performance.md))
	for name in compare planning crowds neighbors; do $(PUBLISH) $$name "$(REAL)" || exit; done
	$(PUBLISH) index "$(REAL)/large/decks.parquet" --thresholds 0.9 --lengths 96
	$(PUBLISH) grids "$(REAL)" --singles 6
	$(PUBLISH) recommenders "$(REAL)/ml-latest-small/ratings.csv"
	$(PUBLISH) reading --repeats 2
	$(PUBLISH) cluster -m jaccard
	for name in tokens standin commands growth; do $(PUBLISH) $$name || exit; done

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lshlib needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

EXTRAS_movielens := movielens
EXTRAS_groceries := movielens,groceries
EXTRAS_dev := movielens,groceries,cluster,dev
EXTRAS_bench := movielens,groceries,cluster,bench

.venv/has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing lshlib and its libraries into .venv. The first time, this takes a few minutes."
	$(BIN)/pip install $(if $(wildcard .venv/has-*),--quiet) --editable ".[$(EXTRAS_$*)]"
	touch $@
