# liburing ships no CMake package.

find_path(Liburing_INCLUDE_DIR liburing.h)
find_library(Liburing_LIBRARY uring)
include(FindPackageHandleStandardArgs)
find_package_handle_standard_args(Liburing REQUIRED_VARS Liburing_LIBRARY Liburing_INCLUDE_DIR)

if(Liburing_FOUND AND NOT TARGET Liburing::uring)
  add_library(Liburing::uring INTERFACE IMPORTED)
  target_include_directories(Liburing::uring INTERFACE ${Liburing_INCLUDE_DIR})
  target_link_libraries(Liburing::uring INTERFACE ${Liburing_LIBRARY})
endif()
