# `make demo` and `make test` install what they need. Everything that is built goes under target/.

RELEASE := target/release
PYTHON := PYTHONPATH=scripts PYTHONDONTWRITEBYTECODE=1 target/venv/bin/python
TOOLS := target/venv/bin
WARNINGS := -Wall -Wextra -Werror
SYSTEM_LIBS := -lm -lpthread -ldl
# The acceptance suite is not part of the project. Its finished parts run wherever it is found.
SUITE ?= ../shared/suite
ACCEPTED := paper auto trust

.PHONY: all library header demo test lint test-rust test-c test-python accept soak bench figures clean

all: library

# target/lib holds what a C program links: the shared library, and an archive that exports only conot_*.
library:
	@scripts/setup build
	cargo build --release --locked
	@$(MAKE) --no-print-directory target/lib/libconot.so target/lib/libconot.a

target/lib/libconot.so: $(RELEASE)/libconot.so
	@mkdir -p $(@D)
	cp --remove-destination $< $@

target/lib/libconot.a: $(RELEASE)/libconot.a scripts/localize-archive
	@mkdir -p $(@D)
	scripts/localize-archive $< $@

header:
	CONOT_WRITE_HEADER=1 cargo test --release --locked --test header

include examples/demo/demo.mk

test:
	@scripts/setup test
	@$(MAKE) --no-print-directory lint test-rust test-c test-python accept

lint:
	cargo fmt --check
	cargo clippy --release --locked --all-targets -- -D warnings
	$(TOOLS)/ruff check --no-cache scripts benches tests
	$(TOOLS)/ruff format --no-cache --check scripts benches tests
	$(TOOLS)/mypy --cache-dir target/mypy --config-file scripts/mypy.ini scripts benches
	shellcheck $$(grep -rlE '^#!.*(ba)?sh$$' .ci scripts tests)

test-rust:
	cargo test --release --locked

test-c: library
	tests/c/run

test-python: library
	$(PYTHON) -m pytest -q -p no:cacheprovider tests/python

accept: library
	if [ -d $(SUITE) ]; then $(PYTHON) $(SUITE)/accept.py $(RELEASE)/libconot.so $(ACCEPTED); fi

soak: library
	@scripts/setup test
	OPENBLAS_NUM_THREADS=1 $(PYTHON) scripts/soak.py $(ARGS)

bench: library
	@scripts/setup bench
	$(PYTHON) benches/run.py $(ARGS)

figures: library
	@scripts/setup bench
	$(PYTHON) scripts/figures.py

clean:
	cargo clean
