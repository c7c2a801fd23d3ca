if(TARGET skerry_simulation)
  add_library(skerry_storage_simulated STATIC ${SKERRY_STORAGE_SOURCES})
  target_compile_options(skerry_storage_simulated PRIVATE -O1 -UNDEBUG)
  target_link_libraries(skerry_storage_simulated PUBLIC skerry_simulation PRIVATE Boost::headers xxHash::xxhash)
endif()

add_subdirectory(containers)
add_subdirectory(index)
add_subdirectory(store)
