# The targets conot_cargo and conot_archive, which leave the libraries in ${libraries} under the platform's names.

find_program(CONOT_CARGO cargo NO_CMAKE_FIND_ROOT_PATH
  HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" "$ENV{USERPROFILE}/.cargo/bin")
if(NOT CONOT_CARGO)
  message(FATAL_ERROR "conot needs cargo: install Rust 1.89 or later, for example with rustup.")
endif()
execute_process(COMMAND "${CONOT_CARGO}" --version --verbose WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  OUTPUT_VARIABLE about_cargo ERROR_VARIABLE about_cargo)
if(NOT about_cargo MATCHES "host: ([^\r\n]+)")
  message(FATAL_ERROR "conot needs cargo, but ${CONOT_CARGO} does not run: ${about_cargo}")
endif()
set(rust_host "${CMAKE_MATCH_1}")

set(rust_target "${CONOT_RUST_TARGET}")
if(NOT rust_target)
  include("${CMAKE_CURRENT_LIST_DIR}/rust-target.cmake")
  _conot_rust_target(rust_target ${rust_host})
endif()
message(STATUS "conot: cargo builds for ${rust_target}")

set(cargo_folder "${PROJECT_BINARY_DIR}/cargo")
if(NOT "$ENV{CARGO_TARGET_DIR}" STREQUAL "")
  get_filename_component(cargo_folder "$ENV{CARGO_TARGET_DIR}" ABSOLUTE BASE_DIR "${CMAKE_BINARY_DIR}")
endif()
set(cargo_output "${cargo_folder}/release")
set(cargo_flags --release --locked --target-dir "${cargo_folder}" ${CONOT_CARGO_FLAGS})
# Cargo cannot reach make's job server from here, and would warn of that.
set(cargo_environment --unset=MAKEFLAGS --unset=MFLAGS --unset=CARGO_BUILD_TARGET)
set(rustc_flags "")

# A build for the host names no target, so that it shares its work with `cargo build`.
if(NOT rust_target STREQUAL rust_host)
  set(cargo_output "${cargo_folder}/${rust_target}/release")
  list(APPEND cargo_flags --target ${rust_target} --crate-type cdylib,staticlib)
  string(MAKE_C_IDENTIFIER "CARGO_TARGET_${rust_target}_LINKER" linker_variable)
  string(TOUPPER ${linker_variable} linker_variable)
  if(NOT DEFINED ENV{${linker_variable}} AND NOT rust_target MATCHES "msvc$")
    list(APPEND rustc_flags "-Clinker=${CMAKE_C_COMPILER}")
    if(CMAKE_C_COMPILER_TARGET AND CMAKE_C_COMPILE_OPTIONS_TARGET)
      list(APPEND rustc_flags "-Clink-arg=${CMAKE_C_COMPILE_OPTIONS_TARGET}${CMAKE_C_COMPILER_TARGET}")
    endif()
    if(CMAKE_SYSROOT)
      list(APPEND rustc_flags "-Clink-arg=--sysroot=${CMAKE_SYSROOT}")
    endif()
  endif()
endif()

if(APPLE)
  list(APPEND rustc_flags "-Clink-arg=-Wl,-install_name,${soname}")
  if(CMAKE_OSX_DEPLOYMENT_TARGET)
    list(APPEND cargo_environment "MACOSX_DEPLOYMENT_TARGET=${CMAKE_OSX_DEPLOYMENT_TARGET}")
  endif()
endif()

file(MAKE_DIRECTORY "${libraries}")
set(copy "${CMAKE_COMMAND}" -E copy_if_different)
set(copies COMMAND ${copy} "${cargo_output}/${cargo_shared_name}" "${libraries}/${shared_name}")
set(copied "${libraries}/${shared_name}")
if(import_name)
  list(APPEND copies COMMAND ${copy} "${cargo_output}/${cargo_import_name}" "${libraries}/${import_name}")
  list(APPEND copied "${libraries}/${import_name}")
endif()

# Cargo knows what is stale, so it always runs.
add_custom_target(conot_cargo
  COMMAND "${CMAKE_COMMAND}" -E env ${cargo_environment} "${CONOT_CARGO}" rustc --lib ${cargo_flags} -- ${rustc_flags}
  ${copies}
  BYPRODUCTS ${copied}
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  USES_TERMINAL VERBATIM)

set(localize "${PROJECT_SOURCE_DIR}/scripts/localize-archive")
set(from_and_to "${cargo_output}/${cargo_static_name}" "${libraries}/${static_name}")
if(WIN32 OR APPLE OR CMAKE_HOST_WIN32)
  set(make_archive ${copy} ${from_and_to})
elseif(rust_target STREQUAL rust_host)
  set(make_archive "${localize}" ${from_and_to})
else()
  set(make_archive "${localize}" ${from_and_to} "${CMAKE_LINKER}" "${CMAKE_OBJCOPY}" "${CMAKE_AR}")
endif()
# Cargo's archive changes whenever its shared library does.
add_custom_command(OUTPUT "${libraries}/${static_name}"
  COMMAND ${make_archive}
  DEPENDS "${libraries}/${shared_name}" "${localize}"
  VERBATIM)
if(CONOT_INSTALL OR is_top_level)
  add_custom_target(conot_archive ALL DEPENDS "${libraries}/${static_name}")
else()
  add_custom_target(conot_archive DEPENDS "${libraries}/${static_name}")
endif()
add_dependencies(conot_archive conot_cargo)
