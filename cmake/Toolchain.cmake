# How every target is compiled.

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_compile_options(-Wall -Wextra -Wconversion -Werror $<$<CXX_COMPILER_ID:Clang>:-Wno-sign-conversion>)
include_directories(${PROJECT_SOURCE_DIR})

if(SKERRY_SANITIZERS)
  add_compile_options(-fsanitize=${SKERRY_SANITIZERS} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  # That check opens a pipe to probe memory, and so reports every object as broken while descriptors have run out.
  add_compile_options(-fno-sanitize=vptr)
  add_link_options(-fsanitize=${SKERRY_SANITIZERS})
endif()
if(SKERRY_SANITIZERS MATCHES fuzzer)
  # The stack's depth varies with addresses, so a seeded run would not repeat.
  add_compile_options(-fno-sanitize-coverage=stack-depth)
endif()
if(SKERRY_SANITIZERS MATCHES thread)
  # ThreadSanitizer cannot model the fences that Asio puts around handlers. Its queue's lock orders them anyway.
  add_compile_definitions(BOOST_ASIO_DISABLE_FENCED_BLOCK)
endif()
