if(NOT TARGET conot::conot)
  # The prefix is found from here, so the tree may move. Links are resolved first, since /lib may stand for /usr/lib.
  get_filename_component(_conot_prefix "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
  get_filename_component(_conot_prefix "${_conot_prefix}/../../.." ABSOLUTE)
  include("${CMAKE_CURRENT_LIST_DIR}/conot-targets.cmake")
  _conot_add_targets("" "${_conot_prefix}/lib" "${_conot_prefix}/include")
  unset(_conot_prefix)
endif()
