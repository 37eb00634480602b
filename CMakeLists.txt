# For FetchContent and add_subdirectory: builds the library with cargo, and gives conot::conot and conot::static.
cmake_minimum_required(VERSION 3.16...3.25)
project(conot LANGUAGES NONE)

find_program(CONOT_CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin")
if(NOT CONOT_CARGO)
  message(FATAL_ERROR "conot needs cargo: install Rust 1.89 or later, for example with rustup.")
endif()

set(cargo_folder "${PROJECT_BINARY_DIR}/cargo")
if(NOT "$ENV{CARGO_TARGET_DIR}" STREQUAL "")
  get_filename_component(cargo_folder "$ENV{CARGO_TARGET_DIR}" ABSOLUTE BASE_DIR "${CMAKE_BINARY_DIR}")
endif()
set(libraries "${PROJECT_BINARY_DIR}/lib")
file(MAKE_DIRECTORY "${libraries}")

# Cargo knows what is stale, so it always runs. It cannot reach make's job server from here, and would warn of that.
add_custom_target(conot_cargo
  COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MFLAGS
          "${CONOT_CARGO}" build --release --locked --target-dir "${cargo_folder}"
  COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${cargo_folder}/release/libconot.so" "${libraries}/libconot.so.0"
  BYPRODUCTS "${libraries}/libconot.so.0"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  USES_TERMINAL VERBATIM)

# Cargo's archive changes whenever its shared library does.
add_custom_command(OUTPUT "${libraries}/libconot.a"
  COMMAND "${PROJECT_SOURCE_DIR}/scripts/localize-archive" "${cargo_folder}/release/libconot.a" "${libraries}/libconot.a"
  DEPENDS "${libraries}/libconot.so.0" scripts/localize-archive
  VERBATIM)
add_custom_target(conot_archive DEPENDS "${libraries}/libconot.a")
add_dependencies(conot_archive conot_cargo)

include(scripts/packaging/conot-targets.cmake)
_conot_add_targets(GLOBAL "${libraries}" "${PROJECT_SOURCE_DIR}/include;${PROJECT_SOURCE_DIR}/bindings/cpp/include")
add_dependencies(conot::conot conot_cargo)
add_dependencies(conot::static conot_archive)
