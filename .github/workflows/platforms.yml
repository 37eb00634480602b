# Builds, installs and tests conot natively on each system. docs/platforms.md says what has been run so far.
name: platforms

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  native:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - {name: Linux x86-64, runner: ubuntu-24.04, rust: x86_64-unknown-linux-gnu, generator: Ninja}
          - {name: Linux ARM, runner: ubuntu-24.04-arm, rust: aarch64-unknown-linux-gnu, generator: Ninja}
          - {name: macOS, runner: macos-15, rust: aarch64-apple-darwin, generator: Ninja}
          - {name: Windows MinGW, runner: windows-2022, rust: x86_64-pc-windows-gnu, generator: MinGW Makefiles}
          - {name: Windows MSVC, runner: windows-2022, rust: x86_64-pc-windows-msvc, generator: Visual Studio 17 2022}
    defaults:
      run:
        shell: bash
    env:
      CMAKE_GENERATOR: ${{ matrix.generator }}
      RUSTUP_TOOLCHAIN: stable-${{ matrix.rust }}
      # CMake and `cargo test` then share what they compile.
      CARGO_TARGET_DIR: ${{ github.workspace }}/target
    steps:
      - name: Keep the line ends, since a test compares the header with a generated one
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - name: Install Rust
        run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - name: Install OpenBLAS
        if: runner.os == 'Linux'
        run: scripts/setup build
      - name: Build and install
        run: |
          cmake -B target/cmake
          cmake --build target/cmake --config Release
          cmake --install target/cmake --config Release --prefix "$RUNNER_TEMP/prefix"
      - name: Test the installed library from C and C++
        run: |
          CMAKE_PREFIX_PATH="$RUNNER_TEMP/prefix" cmake -S tests/platforms -B target/tests
          cmake --build target/tests --config Debug
          ctest --test-dir target/tests --build-config Debug --output-on-failure --no-tests=error
      - name: Test from Rust
        run: cargo test --release --locked
