PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
WHEELS := $(VENV)/wheels
PEERS := .venv-peers
LOWEST ?= .venv-lowest
# Sorted by their number of tests, the few long ones on Ray would come last and leave a core idle.
PYTEST := -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: install quickstart test test-slow lowest test-lowest lint cluster-tools browser latex \
	test-cluster paper tradeoffs worlds peers bench

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q distbandit
	touch $@

quickstart: $(INSTALLED)
	$(BIN)/distbandit run experiments/quickstart.toml --backend ray --out results/quickstart

test: $(INSTALLED)
	$(BIN)/python $(PYTEST) $(ARGS)

test-slow: $(INSTALLED)
	$(BIN)/python $(PYTEST) -m slow $(ARGS)

lowest: $(LOWEST)/installed

# Each dependency at exactly its lower bound in pyproject.toml.
$(LOWEST)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[test]'
	touch $@

# The quick tests, and those that hold a private Ray to loopback and to its token.
# Two releases of numba would throw each other's kernels out of one cache.
test-lowest: lowest
	XDG_CACHE_HOME=$(abspath $(LOWEST))/cache $(LOWEST)/bin/python $(PYTEST) \
		-m 'not cluster and (not slow or privacy)' $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# What the test hosts install from, as they have no route out.
$(WHEELS)/complete: $(INSTALLED)
	$(BIN)/python -m pip download --quiet --constraint constraints.txt --dest $(WHEELS) '.[cluster]' hatchling
	touch $@

cluster-tools: $(WHEELS)/complete
	@[ "$$(id -u)" = 0 ] || { echo "The test hosts need root." >&2; exit 2; }
	@for tool in /usr/sbin/sshd rsync ip strace tmux; do command -v $$tool > /dev/null || { \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq openssh-server rsync iproute2 strace tmux; exit; }; done

# For the tests of the report page, which skip without it.
browser:
	@command -v chromium > /dev/null || { apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium; }

# For the test that tables compile, which skips without it.
latex:
	@command -v pdflatex > /dev/null || { apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq --no-install-recommends texlive-latex-base; }

test-cluster: cluster-tools
	tests/cluster/run $(abspath $(BIN))/python $(WHEELS) $(ARGS)

paper: $(INSTALLED)
	$(BIN)/python experiments/paper/draw.py results/paper

tradeoffs: $(INSTALLED)
	$(BIN)/python experiments/tradeoffs/draw.py results/tradeoffs $(ARGS) $(CAPTIONS)

worlds: $(INSTALLED)
	$(BIN)/python experiments/worlds/draw.py results/worlds

peers: $(PEERS)/installed

$(PEERS)/installed: experiments/benchmarks/peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --requirement $<
	touch $@

bench: $(INSTALLED) peers
	$(BIN)/python experiments/benchmarks/bench.py $(PEERS)/bin/python $(ARGS)
