# The C++ wrapper's tests, its benchmark, and the picture in docs/cpp.md. `make lint` covers its Python files.

CPP := target/cpp
CPP_HEADERS := include/conot.h $(wildcard bindings/cpp/include/*.hpp bindings/cpp/include/conot/*.hpp)
CPP_TESTS := $(sort $(wildcard bindings/cpp/tests/*.cpp))
CPP_FLAGS = -pedantic -Wshadow $(WARNINGS) $(CXXFLAGS) -Iinclude -Ibindings/cpp/include
CPP_COMPILE = $(CXX) -std=c++17 $(CPP_FLAGS)
CLANG := clang++-19
CPP_STRICT := -Wconversion -Wsign-conversion -Wold-style-cast -fsyntax-only
CPP_LINK := -Ltarget/lib -Wl,-rpath,'$$ORIGIN/../lib' -lconot -pthread

.PHONY: test-cpp test-clang bench-cpp figure-cpp

test-cpp: library
	clang-format --dry-run --Werror $$(find bindings/cpp -name '*.[ch]pp')
	@$(MAKE) --no-print-directory --silent $(CPP)/run-tests
	$(CPP_COMPILE) $(CPP_STRICT) bindings/cpp/overhead.cpp
	$(CPP)/run-tests
	$(PYTHON) -m pytest -q -p no:cacheprovider bindings/cpp/tests

# The same tests under clang and libc++ as C++23, which adds std::mdspan; and the headers as C++17 on libstdc++.
test-clang: library
	@scripts/setup clang
	@$(MAKE) --no-print-directory --silent $(CPP)/run-tests-clang
	$(CLANG) -std=c++17 $(CPP_FLAGS) $(CPP_STRICT) bindings/cpp/overhead.cpp
	$(CPP)/run-tests-clang

bench-cpp: library
	@$(MAKE) --no-print-directory --silent $(CPP)/overhead
	@$(CPP)/overhead

figure-cpp: library
	@scripts/setup test
	@$(MAKE) --no-print-directory --silent $(CPP)/drift
	CONOT_NUM_THREADS=1 $(CPP)/drift $(CPP)/tracks.txt >$(CPP)/drift.txt 2>&1
	$(PYTHON) bindings/cpp/examples/draw_drift.py $(addprefix $(CPP)/,drift.txt tracks.txt drift.png)
	$(PYTHON) scripts/copy_pictures.py $(CPP)/drift.png docs/figures
	@grep solving $(CPP)/drift.txt

$(CPP)/run-tests-clang: CPP_COMPILE = $(CLANG) -std=c++23 -stdlib=libc++ $(CPP_FLAGS) \
	-D_LIBCPP_HARDENING_MODE=_LIBCPP_HARDENING_MODE_EXTENSIVE
$(CPP)/run-tests-clang: $(wildcard bindings/cpp/tests/cpp23/*.cpp)
# One translation unit, since most of the time goes into templates that every file would instantiate again.
$(CPP)/run-tests $(CPP)/run-tests-clang: $(CPP_TESTS) bindings/cpp/tests/check.hpp $(CPP_HEADERS)
	@mkdir -p $(@D)
	printf '#include "%s"\n' $(filter %.cpp,$^) >$@.cpp
	$(CPP_COMPILE) -fsanitize=address -iquote . -isystem /usr/include/eigen3 $@.cpp -o $@ \
		-Wl,--wrap=conot_get_plan $(CPP_LINK)

$(CPP)/overhead: bindings/cpp/overhead.cpp
$(CPP)/drift: bindings/cpp/examples/drift.cpp
$(CPP)/overhead $(CPP)/drift: $(CPP_HEADERS)
	@mkdir -p $(@D)
	$(CPP_COMPILE) -O2 $(filter %.cpp,$^) -o $@ $(CPP_LINK)
