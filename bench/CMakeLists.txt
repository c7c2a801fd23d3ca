add_subdirectory(compare)
add_subdirectory(load)
add_subdirectory(mixed)
add_subdirectory(store)
if(NOT SKERRY_SANITIZERS)  # The tests put the structures under those.
  add_subdirectory(structures)
endif()
