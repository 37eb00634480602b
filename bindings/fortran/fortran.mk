# The Fortran module's tests, and the picture of its example.

FORTRAN := target/fortran
FORTRAN_TESTS := $(filter-out support ranks,$(basename $(notdir $(wildcard bindings/fortran/tests/*.f90))))
# The traps are those that simulations are often built with.
FORTRAN_FLAGS = -std=f2018 -pedantic -Wimplicit-interface -ffree-line-length-120 $(WARNINGS) -J$(FORTRAN) -fopenmp \
	-fcheck=all,no-array-temps -ffpe-trap=invalid,zero,overflow -fsanitize=address $(FFLAGS)
FORTRAN_LINK := -Ltarget/lib -Wl,-rpath,'$$ORIGIN/../lib' -lconot

.PHONY: test-fortran figure-fortran

test-fortran: library
	$(TOOLS)/ruff check --no-cache bindings/fortran
	$(TOOLS)/ruff format --no-cache --check bindings/fortran
	$(TOOLS)/mypy --cache-dir $(FORTRAN)/mypy --config-file scripts/mypy.ini bindings/fortran/declare.py bindings/fortran/examples
	@$(MAKE) --no-print-directory --silent $(addprefix $(FORTRAN)/,$(FORTRAN_TESTS) ranks)
	@for test in $(FORTRAN_TESTS); do $(FORTRAN)/$$test || exit; done
	@# Open MPI does not free all that it allocates.
	@ASAN_OPTIONS=detect_leaks=0 scripts/local-mpirun 60 2 $(FORTRAN)/ranks
	$(PYTHON) -m pytest -q -p no:cacheprovider -o pythonpath=$(CURDIR)/bindings/fortran bindings/fortran/tests

figure-fortran: library
	@scripts/setup test
	@mkdir -p $(FORTRAN)
	gfortran -J$(FORTRAN) bindings/fortran/conot.f90 bindings/fortran/examples/plume.f90 -o $(FORTRAN)/plume $(FORTRAN_LINK)
	$(FORTRAN)/plume | $(PYTHON) bindings/fortran/examples/draw_plume.py $(FORTRAN)/plume.png
	$(PYTHON) scripts/copy_pictures.py $(FORTRAN)/plume.png docs/figures

$(FORTRAN)/conot.o: bindings/fortran/conot.f90
$(FORTRAN)/support.o: bindings/fortran/tests/support.f90 $(FORTRAN)/conot.o
$(FORTRAN)/conot.o $(FORTRAN)/support.o:
	@mkdir -p $(@D)
	gfortran $(FORTRAN_FLAGS) -c $(filter %.f90,$^) -o $@

$(addprefix $(FORTRAN)/,$(FORTRAN_TESTS) ranks): $(FORTRAN)/%: bindings/fortran/tests/%.f90 $(FORTRAN)/conot.o $(FORTRAN)/support.o
	$(if $(filter ranks,$*),mpifort,gfortran) $(FORTRAN_FLAGS) $^ -o $@ $(FORTRAN_LINK)
