VENV ?= .venv
LIGHT_VENV ?= .venv-light
BIN := $(VENV)/bin
# The tests start hundreds of interpreters, which should not each compile the same modules.
PYTEST_ENV := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo install install-dev test test-installs test-light docs lint style types

demo: install
	$(BIN)/lava-eeg demo

install: $(VENV)/.installed

install-dev: $(VENV)/.installed-dev

test: install-dev
	$(PYTEST_ENV) $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

# What pip makes of a wheel and of a git URL, on Python 3.10 and on a later one.
test-installs: install-dev
	$(PYTEST_ENV) $(BIN)/python -m pytest tests/installs

# On a later Python: the files marked `light`, and those that lean most on scikit-learn and pandas,
# which are newer there.
test-light: $(LIGHT_VENV)/.installed-test
	$(PYTEST_ENV) $(LIGHT_VENV)/bin/python -m pytest -m "" \
		$$(grep -rl --include='test_*.py' pytest.mark.light tests) \
		tests/training/test_estimator_checks.py tests/io/test_text.py

docs: install-dev
	$(BIN)/python docs/site/build.py

lint: style types

style: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: install-dev
	$(BIN)/mypy

$(BIN)/python:
	@python="$$(sh scripts/find-python.sh full)" && echo "Making $(VENV) with $$python" && "$$python" -m venv $(VENV)

$(LIGHT_VENV)/bin/python:
	@python="$$(sh scripts/find-python.sh light)" && echo "Making $(LIGHT_VENV) with $$python" && "$$python" -m venv $(LIGHT_VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing lava-eeg. The first time, torch is a download of about 2.5 GB."
	sh scripts/install.sh $(VENV) constraints.txt .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing lava-eeg and its tools. The first time, torch is a download of about 2.5 GB."
	sh scripts/install.sh $(VENV) constraints.txt '.[dev]'
	@touch $(VENV)/.installed $@

$(LIGHT_VENV)/.installed-test: pyproject.toml constraints-light.txt | $(LIGHT_VENV)/bin/python
	sh scripts/install.sh $(LIGHT_VENV) constraints-light.txt '.[test]'
	@touch $@
