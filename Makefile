PYTHON ?= python3
BIN := .venv/bin
C_SOURCES := $(shell find csrc edge -name '*.[ch]' -o -name '*.pyx' -o -name '*.pxd') $(shell find csrc edge/rhythm -name '*.py')

.PHONY: install install-learn demo test lint install-trial clean

install: .venv/built

# PyTorch is large, and only training the networks anew needs it.
install-learn: install
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock torch==2.13.0

demo: install
	$(BIN)/forebeat demo $(if $(RECORD),--record "$(RECORD)") $(ARGS)

# With a worker on each core, the libraries' own threads would only spin.
test: lint
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Slow, and it needs root: hw/README.md says what it shows.
install-trial:
	hw/trial/run.sh

clean:
	rm -rf .venv build dist *.egg-info
	find edge -name '*.so' -delete

.venv/locked: requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps -r requirements.lock
	touch $@

.venv/built: .venv/locked setup.py pyproject.toml $(C_SOURCES)
	FOREBEAT_WERROR=1 $(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	touch $@
