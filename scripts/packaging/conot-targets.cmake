# The targets that a user links, for find_package and FetchContent alike.

function(_conot_add_targets)
  cmake_parse_arguments(PARSE_ARGV 0 arg GLOBAL "SHARED;SONAME;IMPORT;STATIC" "SYSTEM_LIBRARIES;INCLUDES")
  set(scope "")
  if(arg_GLOBAL)
    set(scope GLOBAL)
  endif()

  add_library(conot::conot SHARED IMPORTED ${scope})
  set_target_properties(conot::conot PROPERTIES
    IMPORTED_LOCATION "${arg_SHARED}"
    INTERFACE_INCLUDE_DIRECTORIES "${arg_INCLUDES}")
  if(WIN32)
    set_target_properties(conot::conot PROPERTIES IMPORTED_IMPLIB "${arg_IMPORT}")
  else()
    set_target_properties(conot::conot PROPERTIES IMPORTED_SONAME "${arg_SONAME}")
  endif()

  add_library(conot::static STATIC IMPORTED ${scope})
  set_target_properties(conot::static PROPERTIES
    IMPORTED_LOCATION "${arg_STATIC}"
    INTERFACE_INCLUDE_DIRECTORIES "${arg_INCLUDES}"
    INTERFACE_LINK_LIBRARIES "${arg_SYSTEM_LIBRARIES}")
endfunction()

# A compiled Fortran module serves one compiler only, so the user's compiles it: once, for all folders of the project.
function(_conot_add_fortran_targets source)
  if(NOT CMAKE_Fortran_COMPILER_LOADED OR TARGET conot_fortran_module)
    return()
  endif()
  set(modules "${CMAKE_CURRENT_BINARY_DIR}/conot-modules")
  file(MAKE_DIRECTORY "${modules}")
  add_library(conot_fortran_module STATIC EXCLUDE_FROM_ALL "${source}")
  set_target_properties(conot_fortran_module PROPERTIES Fortran_MODULE_DIRECTORY "${modules}" POSITION_INDEPENDENT_CODE ON)
  target_include_directories(conot_fortran_module INTERFACE "${modules}")

  add_library(conot::fortran INTERFACE IMPORTED GLOBAL)
  target_link_libraries(conot::fortran INTERFACE conot_fortran_module conot::conot)
  add_library(conot::fortran_static INTERFACE IMPORTED GLOBAL)
  target_link_libraries(conot::fortran_static INTERFACE conot_fortran_module conot::static)
endfunction()
