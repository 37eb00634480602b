# Sets `result` to Rust's name for what CMake's toolchain builds for. `host` is what cargo builds for unless it is told.
function(_conot_rust_target result host)
  if(APPLE AND CMAKE_OSX_ARCHITECTURES)
    set(processor "${CMAKE_OSX_ARCHITECTURES}")
  elseif(WIN32 AND CMAKE_C_COMPILER_ARCHITECTURE_ID)
    # Visual Studio's -A changes this, but not CMAKE_SYSTEM_PROCESSOR.
    set(processor "${CMAKE_C_COMPILER_ARCHITECTURE_ID}")
  else()
    set(processor "${CMAKE_SYSTEM_PROCESSOR}")
  endif()
  string(TOLOWER "${processor}" processor)
  string(REGEX REPLACE "^(amd64|x64)$" x86_64 processor "${processor}")
  string(REGEX REPLACE "^arm64$" aarch64 processor "${processor}")

  set(system "")
  if(WIN32 AND (MSVC OR CMAKE_C_SIMULATE_ID STREQUAL "MSVC"))
    set(system pc-windows-msvc)
  elseif(WIN32 AND processor STREQUAL "x86_64")
    set(system pc-windows-gnu)
  elseif(CMAKE_SYSTEM_NAME STREQUAL "Darwin")
    set(system apple-darwin)
  elseif(CMAKE_SYSTEM_NAME MATCHES "Linux" AND NOT "${CMAKE_C_COMPILER};${CMAKE_C_COMPILER_TARGET}" MATCHES "musl[^/]*$")
    set(system unknown-linux-gnu)
  endif()

  # Cray's compilers count as cross compilers, though they build for the host.
  if(NOT WIN32 AND NOT APPLE AND (NOT CMAKE_CROSSCOMPILING OR CMAKE_SYSTEM_NAME STREQUAL "CrayLinuxEnvironment"))
    set(${result} ${host} PARENT_SCOPE)
  elseif(APPLE AND processor MATCHES ";")
    message(FATAL_ERROR "conot builds for one architecture at a time, but CMAKE_OSX_ARCHITECTURES is "
                        "'${CMAKE_OSX_ARCHITECTURES}'. Build each, and join them with lipo.")
  elseif(system AND processor MATCHES "^(x86_64|aarch64)$" AND NOT CMAKE_SIZEOF_VOID_P EQUAL 4)
    set(${result} ${processor}-${system} PARENT_SCOPE)
  else()
    message(FATAL_ERROR "conot does not know Rust's name for ${CMAKE_SYSTEM_NAME} on '${processor}' with "
                        "${CMAKE_C_COMPILER}. Set CONOT_RUST_TARGET to one of `rustc --print target-list`.")
  endif()
endfunction()
