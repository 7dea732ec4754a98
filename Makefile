PYTHON ?= python3
MODELS ?= miplib3cv2/models
BIN := .venv/bin
READY := .venv/.installed

.PHONY: install run test lint data bench

install: $(READY)
	$(BIN)/cgl-multirow warm

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

run: $(READY)
	$(BIN)/cgl-multirow cuts $(ARGS)

test: $(READY)
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

data: $(READY)
	$(BIN)/python -m cgl_multirow.bench.download miplib3cv2/models

bench: $(READY) $(if $(filter miplib3cv2/models,$(MODELS)),data)
	$(BIN)/cgl-multirow bench "$(MODELS)" --paper $(ARGS)
