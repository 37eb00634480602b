# The Julia package's tests, its benchmark, and the picture in docs/julia.md.

JULIA ?= $(CURDIR)/target/julia/julia
# A depot of our own keeps the user's packages out of it, and ours out of their home.
JULIA_ENVIRONMENT = JULIA=$(JULIA) JULIA_DEPOT_PATH=$(CURDIR)/target/julia-depot: \
	JULIA_LOAD_PATH=$(CURDIR)/bindings/julia:@stdlib CONOT_LIBRARY=$(CURDIR)/target/lib/libconot.so
RUN_JULIA = $(JULIA_ENVIRONMENT) $(JULIA) --startup-file=no --depwarn=error

.PHONY: test-julia bench-julia figure-julia julia-tools

julia-tools: library
	@scripts/setup test
	@$(if $(filter file,$(origin JULIA)),scripts/fetch-julia)

# Nearly all of the time goes in compiling, hence -O0.
test-julia: julia-tools
	$(TOOLS)/ruff check --no-cache bindings/julia
	$(TOOLS)/ruff format --no-cache --check bindings/julia
	$(TOOLS)/mypy --cache-dir target/mypy --config-file scripts/mypy.ini bindings/julia/draw_ranking.py tests/python/doc_blocks.py
	$(RUN_JULIA) -O0 --threads=2 --check-bounds=yes bindings/julia/test/runtests.jl
	$(JULIA_ENVIRONMENT) $(PYTHON) -m pytest -q -p no:cacheprovider bindings/julia/test

bench-julia: julia-tools
	@$(RUN_JULIA) bindings/julia/overhead.jl $(ARGS)

figure-julia: julia-tools
	$(JULIA_ENVIRONMENT) $(PYTHON) bindings/julia/draw_ranking.py
