skerry_test(index_test SOURCES audit.cpp rig.cpp scale_test.cpp LIBRARIES skerry_storage THREADS_IN [concurrent])

if(TARGET skerry_simulation)
  skerry_test(index_simulation_test
    SOURCES audit.cpp rig.cpp bst_test.cpp clht_test.cpp history_test.cpp sync_test.cpp
    LIBRARIES skerry_storage_simulated)
endif()
