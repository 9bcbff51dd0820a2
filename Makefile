# make          build the programs into target/release
# make demo     build them and run the pipeline on a small example
# make test     run all tests, and list those that need a missing program
# make lint     check the formatting and lints of Rust, Python, shell and workflows, and the imports
# make bench    measure beside the peers on PATH; BENCH='--help' shows the choices
# make install  programs, man pages and completions into PREFIX
# make dist     archives and wheels for all platforms in target/dist; TARGETS names fewer
#
# MPI=1 builds and tests ibb-build with MPI; that needs Open MPI and libclang.

PREFIX ?= $(HOME)/.local
CARGO ?= cargo
export CARGO

SHELL := bash
TARGET := $(or $(CARGO_TARGET_DIR),target)
PROGRAMS := $(TARGET)/release
FEATURES := $(if $(filter 1,$(MPI)),--features ibb-build/mpi)

# Crates outside the workspace, and scripts by their first line.
OTHER_CRATES := $(wildcard scripts/*/Cargo.toml tests/*/Cargo.toml)
scripts_in = $(shell grep -rlI --exclude-dir=target '^.!/usr/bin/env $(1)' .ci scripts tests)

.PHONY: build demo test lint bench install dist

build:
	$(CARGO) build --release --locked --workspace --exclude ibb-tests $(FEATURES) --target-dir '$(TARGET)'

demo: build
	@scripts/demo '$(PROGRAMS)' '$(TARGET)/demo'

test:
	@mkdir -p '$(TARGET)'
	@set -o pipefail; $(if $(FEATURES),IBB_TEST_MPI=1) \
	$(CARGO) test --locked --workspace --no-fail-fast $(FEATURES) 2>&1 | tee '$(TARGET)/test.log'; \
	status=$$?; grep -ao 'skipped: .*' '$(TARGET)/test.log' | sort -u; exit $$status

lint:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets -- -D warnings
	$(if $(FEATURES),$(CARGO) clippy --locked --workspace --all-targets $(FEATURES) -- -D warnings)
	set -e; for crate in $(OTHER_CRATES); do \
		$(CARGO) fmt --check --manifest-path $$crate; \
		CARGO_PROFILE_DEV_OPT_LEVEL=0 $(CARGO) clippy --all-targets --manifest-path $$crate \
			--target-dir '$(TARGET)/unoptimised' -- -D warnings; \
	done
	scripts/check-layout
	ruff format --check scripts $(call scripts_in,python3)
	ruff check scripts $(call scripts_in,python3)
	mypy --strict --scripts-are-modules $(wildcard scripts/*/*.py) $(call scripts_in,python3)
	actionlint .github/workflows/*
	shellcheck $(call scripts_in,bash)

bench: build
	$(CARGO) build --release --locked --manifest-path scripts/libsais-bwt/Cargo.toml --target-dir '$(TARGET)'
	python3 scripts/benchmark --programs '$(PROGRAMS)' $(BENCH)

install: build
	scripts/install '$(PROGRAMS)' '$(DESTDIR)$(patsubst ~/%,$(HOME)/%,$(PREFIX))'

dist:
	scripts/dist '$(TARGET)' $(TARGETS)
