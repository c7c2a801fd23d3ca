# Profile-guided and link-time optimisation of skerryd, with GCC. `./dev build` builds it with SKERRY_PROFILE=generate,
# trains it, and builds it again with SKERRY_PROFILE=use. Both builds use one folder, since GCC looks for an object's
# profile beside the object.

set(can_profile OFF)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  set(can_profile ON)
endif()
set(SKERRY_CAN_PROFILE ${can_profile} CACHE INTERNAL "For ./dev to read")
if(NOT SKERRY_PROFILE OR NOT can_profile)
  return()
endif()

if(SKERRY_PROFILE STREQUAL generate)
  set(compile_options -fprofile-generate)
  set(link_options -fprofile-generate)
elseif(SKERRY_PROFILE STREQUAL use)
  # Code that the training never ran stays as fast as without a profile. Threads race for their counts, which then need
  # correcting.
  set(compile_options -flto -fprofile-use -fprofile-partial-training -fprofile-correction
    -Wno-missing-profile)
  # GCC would copy values with `rep movs` and clear small structures with `rep stos`, which are both slow to start.
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    list(APPEND compile_options -mmemcpy-strategy=libcall:-1:noalign
      -mmemset-strategy=vector_loop:256:noalign,libcall:-1:noalign)
  endif()
  # GCC 12 warns of null pointers on paths that it has made up itself.
  set(link_options -flto=auto -Wno-stringop-overflow)
else()
  message(FATAL_ERROR "SKERRY_PROFILE must be generate or use, not ${SKERRY_PROFILE}")
endif()

# Only these are on the path of a request. The rest is slow to compile, and is then compiled once.
foreach(library skerry_protocol skerry_server skerry_storage)
  target_compile_options(${library} PRIVATE ${compile_options})
  target_link_options(${library} INTERFACE ${link_options})
endforeach()
