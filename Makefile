PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check $(PIP_FLAGS)
C_SOURCES := $(shell find csrc edge -name '*.[ch]' -o -name '*.pyx' -o -name '*.pxd') $(shell find csrc edge/rhythm -name '*.py')

.PHONY: install install-learn demo test lint install-trial clean

install: .venv/built

# PyTorch is large, and only training the networks anew needs it.
install-learn: install .venv/learn

demo: install
	$(BIN)/forebeat demo $(if $(RECORD),--record "$(RECORD)") $(ARGS)

# Three workers keep two cores busy, since many tests wait for a box that runs in real time.
# The libraries' own threads would only spin.
test: install lint
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/locked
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
	$(PIP_INSTALL) --no-deps -r requirements.lock
	touch $@

.venv/learn: .venv/locked
	$(PIP_INSTALL) --constraint requirements.lock torch==2.13.0
	touch $@

.venv/built: .venv/locked setup.py pyproject.toml $(C_SOURCES)
	FOREBEAT_WERROR=1 $(PIP_INSTALL) --no-deps --no-build-isolation -e .
	touch $@
