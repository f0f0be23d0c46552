PYTHON ?= python3
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.13
BIN := .venv/bin
# Only the modules that are used get compiled, and they should be compiled once.
unexport PYTHONDONTWRITEBYTECODE
INSTALLED := .venv/installed

.PHONY: install example studies studies-msprime study-modes test test-slow test-statistical lint docs benchmark check-wheel check-install

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@

example: install
	$(BIN)/snapp-py run configs/example.yaml --out runs/example --overwrite

studies: install
	for name in table1 figure4 calibration topology genotypes ascertainment distique; do \
		$(BIN)/snapp-py study simulate/$$name.yaml --out runs/$$name || exit; \
	done

test: install
	$(BIN)/pytest -q -n 2

test-slow: install
	$(BIN)/pytest -q -n 2 -m slow

test-statistical: install
	SNAPP_PY_CHECKED=0 $(BIN)/pytest -q -n 2 -m statistical

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/docs-installed
	$(BIN)/mkdocs build

.venv/docs-installed: $(INSTALLED)
	$(BIN)/pip install --quiet --no-compile --editable '.[docs]'
	touch $@

studies-msprime: install
	$(BIN)/python -m benchmarks.studies.linkage runs/linkage.jsonl
	$(BIN)/python -m benchmarks.studies.genotypes runs/genotypes.jsonl
	$(BIN)/python -m benchmarks.studies.gene_flow runs/gene_flow.jsonl

study-modes: install
	$(BIN)/python -m benchmarks.studies.modes runs/modes.jsonl

benchmark: install
	$(BIN)/python -m benchmarks $(ARGS)

check-wheel: install
	$(BIN)/python .ci/check_install.py wheel

check-install: install
	$(BIN)/python .ci/check_install.py wheel --python $(OLDEST_PYTHON)
	$(BIN)/python .ci/check_install.py wheel --python $(NEWEST_PYTHON) --starts 3
	$(BIN)/python .ci/check_install.py git --python $(OLDEST_PYTHON) --lowest
	$(BIN)/python .ci/check_install.py git --python $(NEWEST_PYTHON) --read-only-home
