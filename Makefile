PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo warm test lint bench docs lock

install: .venv/.installed

# Prefect's embedded server times out on its first start unless the bytecode is compiled.
.venv/.installed: requirements.lock pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e .
	rm -f $@ && touch $@

demo: install
	$(BIN)/gridrel run data/examples/utility --out out/demo

warm: install
	$(BIN)/gridrel warm

test: warm
	$(BIN)/pytest -q -n 2

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m tests.benchmarks $(ONLY)

docs: install
	$(BIN)/python -m pipelines.command.reference > docs/reference.md
	$(BIN)/python -m tests.public_names

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate --all-extras \
		pyproject.toml -o requirements.lock
