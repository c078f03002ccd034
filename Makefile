PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo warm quick test long lint bare oldest newest bench docs site lock

install: .venv/.installed

# Prefect's embedded server times out on its first start unless the bytecode is compiled.
.venv/.installed: requirements.lock pyproject.toml
	@echo "Installing into .venv"
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	@$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e .
	@rm -f $@ && touch $@

demo: install
	$(BIN)/gridrel run data/examples/utility --out out/demo --brief

warm: install
	$(BIN)/gridrel warm

# For use while editing: each subject against its twin or its known figures, with no server, cluster or browser.
QUICK := tests/schemas tests/test_steps.py tests/test_promises.py tests/test_generated_files.py \
	tests/transforms/markov tests/transforms/checks tests/transforms/test_log_forms.py \
	tests/transforms/adequacy/test_series.py tests/transforms/decisions/test_bad_projects.py \
	tests/transforms/feeders/test_inputs.py tests/transforms/life/test_maintenance.py \
	tests/transforms/plant/test_states.py tests/transforms/service/test_indices.py \
	tests/transforms/structure/test_figures.py tests/pipelines/test_bad_input.py tests/pipelines/test_saved_forms.py \
	tests/pipelines/test_holding.py tests/pipelines/report/test_page.py

quick: install
	$(BIN)/pytest -q -n 2 $(QUICK)

test: warm
	$(BIN)/pytest -q -n 2 -m "not long"

# The other tests: coverage over many seeds, kills and outages of servers, and whole runs that are compared.
long: warm
	$(BIN)/pytest -q -n 2 -m long

lint: site
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Each makes an environment of its own, in .envs/, from the newest releases that its rule allows.
bare oldest newest: install
	$(BIN)/python -m tests.installs $@ $(PYTHON)

bench: install
	$(BIN)/python -m tests.benchmarks $(ONLY)

docs: install
	$(BIN)/python -m pipelines.command.reference > docs/reference.md
	$(BIN)/python -m tests.public_names

# The manual, in site/. It fails on a broken link or anchor, and on a page that mkdocs.yml does not list.
site: install
	$(BIN)/mkdocs build

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate --all-extras \
		pyproject.toml -o requirements.lock
