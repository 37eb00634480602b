# Defines conot::conot and conot::static, for find_package and FetchContent alike. `scope` is GLOBAL or empty.
function(_conot_add_targets scope libraries includes)
  add_library(conot::conot SHARED IMPORTED ${scope})
  set_target_properties(conot::conot PROPERTIES
    IMPORTED_LOCATION "${libraries}/libconot.so.0"
    IMPORTED_SONAME libconot.so.0
    INTERFACE_INCLUDE_DIRECTORIES "${includes}")

  add_library(conot::static STATIC IMPORTED ${scope})
  set_target_properties(conot::static PROPERTIES
    IMPORTED_LOCATION "${libraries}/libconot.a"
    INTERFACE_INCLUDE_DIRECTORIES "${includes}"
    INTERFACE_LINK_LIBRARIES "m;pthread;dl")
endfunction()
