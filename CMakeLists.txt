# Builds conot with cargo and installs it. FetchContent and add_subdirectory get the same targets as find_package.
cmake_minimum_required(VERSION 3.16...3.25)
file(STRINGS Cargo.toml version REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9.]+" version "${version}")
project(conot VERSION ${version} LANGUAGES NONE)

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" is_top_level)
option(CONOT_INSTALL "Give conot install rules" ${is_top_level})
option(CONOT_RELOCATABLE "Let conot.pc find the prefix from its own place" OFF)
set(CONOT_RUST_TARGET "$ENV{CARGO_BUILD_TARGET}" CACHE STRING "Rust's name for the target; empty to follow the toolchain")
set(CONOT_CARGO_FLAGS "" CACHE STRING "A list of further arguments for cargo")

# scripts/install sets _conot_built to the folder in which make has left the libraries.
if(_conot_built)
  set(libraries "${_conot_built}")
  include(scripts/packaging/names.cmake)
else()
  # The C compiler tells the target, and links for it.
  enable_language(C)
  set(libraries "${PROJECT_BINARY_DIR}/lib")
  include(scripts/packaging/names.cmake)
  include(scripts/packaging/cargo.cmake)

  include(scripts/packaging/conot-targets.cmake)
  _conot_add_targets(GLOBAL
    SHARED "${libraries}/${shared_name}" SONAME "${soname}" IMPORT "${libraries}/${import_name}"
    STATIC "${libraries}/${static_name}" SYSTEM_LIBRARIES ${system_libraries}
    INCLUDES "${PROJECT_SOURCE_DIR}/include" "${PROJECT_SOURCE_DIR}/bindings/cpp/include")
  add_dependencies(conot::conot conot_cargo)
  add_dependencies(conot::static conot_archive)
  _conot_add_fortran_targets("${PROJECT_SOURCE_DIR}/bindings/fortran/conot.f90")
endif()

if(CONOT_INSTALL)
  include(scripts/packaging/install.cmake)
endif()
