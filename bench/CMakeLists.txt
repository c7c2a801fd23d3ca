add_subdirectory(compare)
add_subdirectory(load)
add_subdirectory(store)
