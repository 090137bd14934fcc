# Every target installs what it needs into .venv first. It takes Python 3.11 or later, and a C compiler.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
BUILT_FROM := pyproject.toml setup.py runtime/batch.c runtime/build_kernel.py $(wildcard csrc/*)
FUZZ_SECONDS ?= 600

demo: .venv/installed
	$(BIN)/seqfuse compile firmware_examples/demo/leak.toml -o build/demo
	$(CC) -std=c99 -Ibuild/demo firmware_examples/demo/leak.c build/demo/seqfuse*.c -lm -o build/demo/leak
	build/demo/leak
	$(BIN)/seqfuse compile firmware_examples/problems/four_n100.toml -o build/demo
	$(CC) -std=c99 -Ibuild/demo firmware_examples/demo/demo.c build/demo/seqfuse.c -lm -o build/demo/demo
	build/demo/demo

test: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m slow

toolchains: .venv/installed-dev build/tools/installed
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile tests/toolchains

# The oldest ESPHome that the component takes, the newest, and one that it refuses.
test-esphome: .venv/installed-dev $(foreach version,2025.7.0 2026.10.0 2024.11.3,build/esphome-$(version)/installed)
	SEQFUSE_TOOLS=esphome-2025.7.0 $(BIN)/pytest tests/toolchains/test_esphome.py
	SEQFUSE_TOOLS=esphome-2026.10.0 $(BIN)/pytest tests/toolchains/test_esphome.py
	$(BIN)/pytest tests/platforms/old_esphome.py

test-renode: .venv/installed-dev build/renode/installed
	$(BIN)/pytest tests/platforms/renode.py

test-windows: .venv/installed-dev build/windows/installed
	$(BIN)/pytest tests/platforms/windows.py

proof: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal tests/proof

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

size: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks.size

bench: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks.speed

fuzz: .venv/installed-dev
	$(BIN)/python -m tests.csrc.fuzz $(FUZZ_SECONDS)

paper: .venv/installed-dev
	$(BIN)/python -m tests.paper.figures docs/figures

.venv/installed: $(BUILT_FROM)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

# PlatformIO and ESPHome pin many packages, so they get an environment of their own.
build/tools/installed: tests/toolchains/requirements.txt
	$(PYTHON) -m venv build/tools
	build/tools/bin/pip install --quiet --no-compile --requirement $<
	touch $@

build/esphome-%/installed:
	rm -rf $(@D)
	micromamba create --quiet --yes --prefix $(CURDIR)/$(@D) --channel conda-forge python=3.12 pip
	$(@D)/bin/pip install --quiet --no-compile esphome==$*
	touch $@

build/renode/installed:
	rm -rf $(@D)
	micromamba create --quiet --yes --prefix $(CURDIR)/$(@D) --channel conda-forge renode-cli=1.16
	touch $@

# Windows' own Python and wheels, for Wine. uv can choose another platform's dependencies, and pip cannot.
build/windows/installed: pyproject.toml
	rm -rf $(@D)
	micromamba create --quiet --yes --prefix $(CURDIR)/$(@D) --channel conda-forge --platform win-64 python=3.11
	$(PYTHON) -m venv $(@D)/uv
	$(@D)/uv/bin/pip install --quiet uv
	$(@D)/uv/bin/uv pip install --quiet --python $(@D)/uv --target $(@D)/Lib/site-packages --only-binary :all: \
		--python-platform windows --python-version 3.11 --requirements pyproject.toml pytest
	touch $@

.PHONY: demo test test-slow toolchains test-esphome test-renode test-windows proof lint size bench fuzz paper
