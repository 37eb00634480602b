# The C++ wrapper's tests, its benchmark, and the picture in docs/cpp.md. `make lint` covers its Python files.

CPP := target/cpp
CPP_HEADERS := include/conot.h $(wildcard bindings/cpp/include/*.hpp bindings/cpp/include/conot/*.hpp)
CPP_TESTS := $(patsubst bindings/cpp/tests/%.cpp,$(CPP)/tests/%.o,$(wildcard bindings/cpp/tests/*.cpp))
CPP_COMPILE = $(CXX) -std=c++17 -pedantic -Wshadow $(WARNINGS) $(CXXFLAGS) -Iinclude -Ibindings/cpp/include
CPP_LINK := -Ltarget/lib -Wl,-rpath,'$$ORIGIN/../lib' -lconot -pthread
CPP_SANITIZE := -fsanitize=address

.PHONY: test-cpp bench-cpp figure-cpp

test-cpp: library
	clang-format --dry-run --Werror $$(find bindings/cpp -name '*.[ch]pp')
	@$(MAKE) --no-print-directory --silent --jobs=2 $(CPP)/run-tests
	$(CPP_COMPILE) -Wconversion -Wsign-conversion -Wold-style-cast -fsyntax-only bindings/cpp/overhead.cpp
	$(CPP)/run-tests
	$(PYTHON) -m pytest -q -p no:cacheprovider bindings/cpp/tests

bench-cpp: library
	@$(MAKE) --no-print-directory --silent $(CPP)/overhead
	@$(CPP)/overhead

figure-cpp: library
	@scripts/setup test
	@$(MAKE) --no-print-directory --silent $(CPP)/drift
	CONOT_NUM_THREADS=1 $(CPP)/drift 2>&1 | tee $(CPP)/drift.txt | $(PYTHON) bindings/cpp/examples/draw_drift.py docs/figures/drift.png
	@grep solving $(CPP)/drift.txt

$(CPP)/tests/%.o: bindings/cpp/tests/%.cpp bindings/cpp/tests/check.hpp $(CPP_HEADERS)
	@mkdir -p $(@D)
	$(CPP_COMPILE) $(CPP_SANITIZE) -isystem /usr/include/eigen3 -c $< -o $@

$(CPP)/run-tests: $(CPP_TESTS)
	$(CXX) $(CPP_SANITIZE) $^ -o $@ -Wl,--wrap=conot_get_plan $(CPP_LINK)

$(CPP)/overhead: bindings/cpp/overhead.cpp
$(CPP)/drift: bindings/cpp/examples/drift.cpp
$(CPP)/overhead $(CPP)/drift: $(CPP_HEADERS)
	@mkdir -p $(@D)
	$(CPP_COMPILE) -O2 $(filter %.cpp,$^) -o $@ $(CPP_LINK)
