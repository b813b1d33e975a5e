PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraint constraints.txt

.PHONY: demo quick test fuzz lint bench docs results constraints

demo: .venv/installed
	$(BIN)/meritflow run tour
	$(BIN)/meritflow report --out report.html

quick: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/pytest -q -n 2 tests/test_cases.py tests/test_docs.py tests/test_layout.py tests/released/test_names.py

test: lint
	$(BIN)/pytest -q -n 2 --dist loadgroup

fuzz: .venv/installed-dev
	MERITFLOW_FUZZ=40 $(BIN)/pytest -q -n 2 tests/fuzz

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-benchmarks
	$(BIN)/python benchmarks/run.py $(ONLY)

docs: .venv/installed
	$(BIN)/python docs/reference.py

results: .venv/installed
	$(BIN)/python docs/results.py $(ONLY)

constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file constraints.txt

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt uv

# Bytecode is compiled at once: without it Prefect's temporary server may time out on its first start.
.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[$*]"
	touch $@
