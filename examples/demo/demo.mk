demo: library
