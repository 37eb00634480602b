# `make demo` and `make test` install what they need. Everything that is built goes under target/.

RELEASE := $(or $(CARGO_TARGET_DIR),target)/release
PYTHON := PYTHONPATH=target/package:tests:tests/python PYTHONDONTWRITEBYTECODE=1 target/venv/bin/python
TOOLS := target/venv/bin
WARNINGS := -Wall -Wextra -Werror
SYSTEM_LIBS := -lm -lpthread -ldl
# The acceptance suite is not part of the project. Its finished parts run wherever it is found.
SUITE ?= ../shared/suite
ACCEPTED := paper auto trust matrix family ranks
ACCEPTED_NEXT := change sums exact draw kinds batch derivative

.PHONY: all library package install uninstall dist header abi notices demo soak bench figures clean
.PHONY: test test-slow test-tools test-platforms lint test-abi test-rust test-c test-mpi test-python test-install test-sources test-packages accept

all: library

# target/lib holds what a C program links: the shared library, and an archive that exports only conot_*.
library:
	@scripts/setup build
	cargo build --release --locked
	@$(MAKE) --no-print-directory --silent target/lib/libconot.so target/lib/libconot.so.0 target/lib/libconot.a

target/lib/libconot.so: $(RELEASE)/libconot.so
	@mkdir -p $(@D)
	cp --remove-destination $< $@

# The loader looks for the SONAME.
target/lib/libconot.so.0: | target/lib/libconot.so
	ln -sf libconot.so $@

target/lib/libconot.a: $(RELEASE)/libconot.a scripts/localize-archive
	@mkdir -p $(@D)
	scripts/localize-archive $< $@

# The Python package on the library of this checkout, for the tests, the soak, the benchmarks and the figures.
package: library
	@scripts/link-package $(RELEASE)/libconot.so target/package

# These read PREFIX and DESTDIR. Under sudo nothing is built: root seldom has cargo, and would own what it left in target/.
install: $(if $(SUDO_USER),,library)
	@scripts/install install

uninstall:
	@scripts/install uninstall

dist: library
	@scripts/install dist

abi: library
	python3 scripts/abi.py record

# The tool is built without optimising, which is the quicker for one run.
notices:
	@scripts/setup build
	cargo install --locked --debug --features cli --root target/tools cargo-about@0.9.3
	python3 scripts/notices.py write

header:
	CONOT_WRITE_HEADER=1 cargo test --release --locked --test header
	python3 bindings/fortran/declare.py

include examples/demo/demo.mk tests/platforms/platforms.mk
include bindings/cpp/cpp.mk bindings/fortran/fortran.mk bindings/python/python.mk bindings/julia/julia.mk
include bindings/python/frameworks/frameworks.mk

# The longest come first, so that both cores stay busy to the end.
QUICK := test-python test-rust test-packages test-julia test-c test-cpp test-mpi test-fortran test-abi
SLOW := test-platforms test-sources test-wheel test-julia-current lint accept test-frameworks test-clang
TWO_AT_A_TIME := --no-print-directory --jobs=2 --output-sync=target

# The tools are installed while the library compiles, and before any test could ask for them at the same time as another.
test:
	@scripts/setup build
	@$(MAKE) $(TWO_AT_A_TIME) library test-tools
	@$(MAKE) $(TWO_AT_A_TIME) $(QUICK)

test-tools:
	@scripts/setup test

# These need micromamba.
test-slow:
	@for job in test wheel clang arm windows; do scripts/setup $$job || exit; done
	@$(MAKE) $(TWO_AT_A_TIME) $(SLOW)

# These two build in the same folder, and so do the next four.
test-packages: test-install
	@$(MAKE) --no-print-directory test-pip

test-platforms:
	@$(MAKE) --no-print-directory --jobs=1 test-arm test-windows test-macos test-workflow

lint:
	cargo fmt --check
	cargo clippy --release --locked --all-targets -- -D warnings
	$(TOOLS)/ruff check --no-cache scripts benches tests bindings/cpp
	$(TOOLS)/ruff format --no-cache --check scripts benches tests bindings/cpp
	$(TOOLS)/mypy --cache-dir target/mypy --config-file scripts/mypy.ini scripts benches tests/harness bindings/cpp/examples tests/python/doc_blocks.py
	shellcheck $$(grep -rlE '^#!.*(ba)?sh$$' .ci scripts tests)

test-abi: library
	python3 scripts/abi.py check

test-rust:
	cargo test --release --locked

test-c: library
	tests/c/run

test-mpi: library
	tests/mpi/run

test-python: package
	$(PYTHON) -m pytest -q -p no:cacheprovider tests/python $(ARGS)

test-install: library julia-tools
	$(PYTHON) -m pytest -q -p no:cacheprovider tests/install --ignore tests/install/test_sources.py $(ARGS)

test-sources: library
	@scripts/setup test
	$(PYTHON) -m pytest -q -p no:cacheprovider tests/install/test_sources.py

accept: package
	if [ -d $(SUITE) ]; then $(PYTHON) $(SUITE)/accept.py $(RELEASE)/libconot.so $(ACCEPTED); fi
	if [ -d $(SUITE) ]; then $(PYTHON) $(SUITE)/accept_next.py $(RELEASE)/libconot.so $(ACCEPTED_NEXT); fi
	if [ -d $(SUITE) ]; then $(PYTHON) -m pytest -q -p no:cacheprovider $(SUITE)/brought.py; fi

soak: package
	@scripts/setup test
	OPENBLAS_NUM_THREADS=1 $(PYTHON) scripts/soak.py $(ARGS)

bench: package
	@scripts/setup bench
	$(PYTHON) benches/run.py $(ARGS)

figures: package
	@scripts/setup bench
	$(PYTHON) scripts/figures.py

clean:
	cargo clean
