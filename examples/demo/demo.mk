# make demo [SOURCE=a.csv TARGET=b.csv] [BUDGET=x] [PICTURE=out.png] [HEADER=yes] [INDEX=yes]

DEMO := target/demo/demo
PICTURE ?= target/demo/demo.png

# The values reach the shell through the environment, so that spaces, quotes and $ in a path survive.
demo: export DEMO_SOURCE = $(value SOURCE)
demo: export DEMO_TARGET = $(value TARGET)
demo: export DEMO_BUDGET = $(value BUDGET)
demo: export DEMO_PICTURE = $(value PICTURE)
demo: export DEMO_HEADER = $(value HEADER)
demo: export DEMO_INDEX = $(value INDEX)
demo: library
	@$(MAKE) --no-print-directory --silent $(DEMO)
	@$(DEMO) --picture "$$DEMO_PICTURE" $${DEMO_BUDGET:+--budget "$$DEMO_BUDGET"} \
		$${DEMO_SOURCE:+--source "$$DEMO_SOURCE"} $${DEMO_TARGET:+--target "$$DEMO_TARGET"} \
		$${DEMO_HEADER:+--header "$$DEMO_HEADER"} $${DEMO_INDEX:+--index "$$DEMO_INDEX"}

.PHONY: figure-demo
figure-demo: demo
	@scripts/setup test
	$(PYTHON) scripts/copy_pictures.py target/demo/demo.png docs

$(DEMO): $(wildcard examples/demo/*.[ch]) examples/demo/demo.mk include/conot.h target/lib/libconot.so
	@mkdir -p $(@D)
	$(CC) -std=c99 -pedantic -O2 $(WARNINGS) $(CFLAGS) -Iinclude $(filter %.c,$^) -o $@ \
		-Ltarget/lib -Wl,-rpath,'$$ORIGIN/../lib' -lconot -lm
