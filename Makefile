# Every target sets up what it needs in .venv. See docs/guides/install.md.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# Inherited from another environment's rclpy wheels, it would keep ours from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

ifeq ($(ROS_VERSION),2)
# ROS is sourced: use its rclpy, and hold NumPy at the version its messages were compiled against.
FLAVOUR := $(ROS_DISTRO)
VENV_OPTIONS := --system-site-packages
INSTALL_OPTIONS = $$($(BIN)/python -c 'import numpy; print("numpy==" + numpy.__version__)')
RCLPY :=
else
FLAVOUR := wheels
VENV_OPTIONS :=
INSTALL_OPTIONS :=
RCLPY := $(VENV)/.rclpy
endif

KERNEL := $(VENV)/.kernel
CREATED := $(VENV)/.created-$(FLAVOUR)
# pip leaves the kernel to the rule for it, which builds only what has changed.
INSTALL = ADAMHE_COMPILE=0 $(BIN)/python -m pip install --quiet --disable-pip-version-check $(INSTALL_OPTIONS)

.PHONY: help demo kernel tools test lint benchmark
.NOTPARALLEL:

help:
	@echo "make demo       run the simulator and the estimator as ROS 2 nodes, and plot the result"
	@echo "make test       run the tests"
	@echo "make kernel     compile what has changed in the kernel, as the other targets do"
	@echo "make lint       check style, types and import layers"
	@echo "make benchmark  reproduce the paper's tables and figures"

demo: $(RCLPY) $(VENV)/.package $(KERNEL)
	$(BIN)/adamhe demo $(ARGS)

kernel: $(KERNEL)

# One installation for both `test` and `lint`, after which they can run side by side.
tools: $(RCLPY) $(VENV)/.dev
	@touch $(VENV)/.test

# Three workers suit two cores, since a test of a node mostly waits.
test: $(RCLPY) $(VENV)/.test $(KERNEL)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m pytest -ra -n 3 --dist worksteal $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.package $(KERNEL)
	$(BIN)/adamhe benchmark $(ARGS)

$(CREATED):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10))' || { \
	  echo "adamhe_ros needs Python 3.10 or newer. Name one: make PYTHON=python3.12 $(MAKECMDGOALS)"; \
	  exit 1; } >&2
	@$(PYTHON) -c 'import ensurepip, venv' 2>/dev/null || { \
	  echo "$(PYTHON) cannot create environments. On Debian or Ubuntu: apt install python3-venv"; \
	  exit 1; } >&2
ifeq ($(ROS_VERSION),2)
	@$(PYTHON) -c 'import rclpy' || { \
	  echo "ROS is sourced, but $(PYTHON) cannot import its rclpy. Name the Python that ROS uses:"; \
	  echo "make PYTHON=/usr/bin/python3 $(MAKECMDGOALS)"; \
	  exit 1; } >&2
endif
	$(PYTHON) -m venv --clear $(VENV_OPTIONS) $(VENV)
	@touch $@

$(VENV)/.cython: $(CREATED)
	$(INSTALL) 'Cython>=0.29.28' 'setuptools>=59'
	@touch $@

DECLARED := $(shell find adamhe_ros -name "*.pxd")
$(KERNEL): $(VENV)/.cython setup.py $(DECLARED) $(DECLARED:.pxd=.py)
	@echo "Compiling the kernel"
	@$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

# A build that failed, or was removed, has no record and is tried again.
ifeq ($(wildcard adamhe_ros/core/kernel/built.*.json),)
.PHONY: $(KERNEL)
endif

$(VENV)/.package: $(CREATED) setup.py
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.test $(VENV)/.dev: $(VENV)/.%: $(CREATED) setup.py
	$(INSTALL) --editable '.[$*]'
	@touch $@

$(VENV)/.rclpy: $(CREATED) setup.py
	@echo "Installing the package and rclpy in $(VENV)"
	@$(INSTALL) --editable '.[ros]' || { \
	  echo "Could not install rclpy. Its wheels are for CPython 3.10 to 3.14 on x86-64 Linux with"; \
	  echo "glibc 2.28 or newer. Elsewhere, source a ROS 2 installation, or remove $(VENV) and name"; \
	  echo "another Python: make PYTHON=python3.12 $(MAKECMDGOALS)"; \
	  exit 1; } >&2
	@touch $@ $(VENV)/.package
