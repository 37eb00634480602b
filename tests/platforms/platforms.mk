# The slow checks of other platforms, from x86-64 Debian. docs/platforms.md says what each shows.

.PHONY: test-arm test-windows test-macos test-workflow platform-tools

platform-tools:
	@tests/platforms/run tools

test-arm test-windows: test-%: platform-tools
	@scripts/setup $*
	tests/platforms/run $*

test-macos test-workflow: test-%: platform-tools
	tests/platforms/run $*
