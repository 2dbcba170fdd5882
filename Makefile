PYTHON ?= python3
BIN := .venv/bin
LAYERS := framework kernels dynamics measurement samplers workflow
SOURCES := pyproject.toml setup.py \
	$(shell find $(LAYERS) -type f ! -name '*.pyc' ! -name '*.so')

.PHONY: demo test quick lint docs packaging

demo: .venv/data.installed
	$(BIN)/gpssm demo lynx-hare --out results/demo --overwrite

test: .venv/dev.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal

quick: .venv/dev.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 8 tests/framework tests/workflow/data \
		tests/dynamics/test_gp.py tests/samplers/test_sweep.py tests/workflow/api tests/test_public_api.py

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict -p gpssm
	$(BIN)/lint-imports

docs: .venv/dev.installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict --quiet

packaging: .venv/dev.installed
	bash .ci/packaging

$(BIN)/python:
	$(PYTHON) -m venv .venv

# A normal install, so that tests see what users get. A file left in build/ would outlive its source.
.venv/%.installed: $(SOURCES) | $(BIN)/python
	rm -rf build/lib.* build/bdist.*
	$(BIN)/python -m pip install --quiet --disable-pip-version-check '.[$*]'
	touch $@
