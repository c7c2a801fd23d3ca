add_subdirectory(containers)
add_subdirectory(index)
add_subdirectory(journal)
add_subdirectory(store)
