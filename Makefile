# `make figures` and `make test` set up .venv by themselves. One that exists is only installed into.
PYTHON ?= python3
SCALE ?= full
PORT ?= 5000
BIN := .venv/bin
READY := .venv/.ready
export MLFLOW_DISABLE_TELEMETRY ?= true

.PHONY: figures tutorial reference test test-slow test-all lint bench bench-quick sweep ui install

figures: $(READY)
	$(BIN)/python -m experiments --scale $(SCALE)

fig%: $(READY)
	$(BIN)/python -m experiments --scale $(SCALE) $@ $(if $(WITH),--with $(WITH))

tutorial: $(READY)
	$(BIN)/python -m experiments.tutorial

reference: $(READY)
	$(BIN)/python -m experiments.reference

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

# Three processes on two cores, as many slow tests wait for a program or a server.
test-slow: $(READY)
	$(BIN)/python -m pytest -n 3 --dist worksteal -m slow

test-all: $(READY)
	$(BIN)/python -m pytest -n 3 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m experiments.benchmark $(PARTS)

bench-quick: $(READY)
	$(BIN)/python -m experiments.benchmark.accuracy run $(or $(ROWS),outputs/benchmark.jsonl) $(ARGS)

sweep: $(READY)
	$(BIN)/worstdep run -m case=portfolio_d3,portfolio_d6 method=greedy,refine seed=0,1 n=50000 report=false

ui: $(READY)
	MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false $(BIN)/mlflow ui --host 127.0.0.1 --port $(PORT) --workers 1 --backend-store-uri "$${MLFLOW_TRACKING_URI:-sqlite:///mlflow.db}"

install: $(READY)

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -d .venv || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt -e .
	touch $@
