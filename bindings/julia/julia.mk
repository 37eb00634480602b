# The Julia package's tests, its benchmarks, and the picture in docs/julia.md.

JULIA ?= $(CURDIR)/target/julia/julia
# A depot of our own keeps the user's packages out of it, and ours out of their home.
julia_environment = JULIA=$(1) JULIA_DEPOT_PATH=$(CURDIR)/target/julia-depot: \
	JULIA_LOAD_PATH=$(CURDIR)/bindings/julia:@stdlib CONOT_LIBRARY=$(CURDIR)/target/lib/libconot.so
JULIA_ENVIRONMENT = $(call julia_environment,$(JULIA))
RUN_JULIA = $(JULIA_ENVIRONMENT) $(JULIA) --startup-file=no --depwarn=error
JULIA_PYTEST = $(PYTHON) -m pytest -q -p no:cacheprovider bindings/julia/test

.PHONY: test-julia test-julia-current test-julia-1.10 test-julia-1.12 bench-julia figure-julia julia-tools

julia-tools: library
	@scripts/setup test
	@$(if $(filter file,$(origin JULIA)),scripts/fetch-julia)

test-julia: julia-tools
	$(TOOLS)/ruff check --no-cache bindings/julia
	$(TOOLS)/ruff format --no-cache --check bindings/julia
	$(TOOLS)/mypy --cache-dir target/mypy --config-file scripts/mypy.ini bindings/julia/draw_ranking.py tests/python/doc_blocks.py
	$(JULIA_ENVIRONMENT) $(JULIA_PYTEST) -k "not test_current" $(ARGS)

test-julia-current: test-julia-1.10 test-julia-1.12

# Each runs what depends on its version of Julia. The newest runs the manual and the ways to install too.
test-julia-1.10: CHOSEN = own_tests or ctrl_c or precompiled or collects
test-julia-1.12: CHOSEN = not cargo
test-julia-1.10 test-julia-1.12: test-julia-%: library
	@scripts/setup test
	@scripts/fetch-julia $*
	$(call julia_environment,$(CURDIR)/target/julia-$*/bin/julia) $(JULIA_PYTEST) -k "$(CHOSEN)" $(ARGS)

bench-julia: julia-tools
	@$(RUN_JULIA) --threads=2 bindings/julia/latency.jl
	@$(RUN_JULIA) bindings/julia/overhead.jl $(ARGS)

figure-julia: julia-tools
	$(JULIA_ENVIRONMENT) $(PYTHON) bindings/julia/draw_ranking.py
