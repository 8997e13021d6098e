# find_package(kstable) gives the target kstable::kstable. The folder may be moved.
include(CMakeFindDependencyMacro)
find_dependency(Threads)

if(NOT TARGET kstable::kstable)
  get_filename_component(_kstable_root "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
  add_library(kstable::kstable STATIC IMPORTED)
  set_target_properties(kstable::kstable PROPERTIES
    IMPORTED_LOCATION "${_kstable_root}/lib/libkstable.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_kstable_root}/include"
    INTERFACE_LINK_LIBRARIES "Threads::Threads;m")
  unset(_kstable_root)
endif()
