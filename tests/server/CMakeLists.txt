skerry_test(server_test
  SOURCES byte_semaphore_test.cpp cores_test.cpp groups_test.cpp handover_test.cpp last_reads_test.cpp
    long_turns_test.cpp output_test.cpp protocols_test.cpp queues_test.cpp refusals_test.cpp samples_test.cpp
    session_test.cpp slow_client_reaper_test.cpp waiting_test.cpp waker_test.cpp watch_test.cpp
  LIBRARIES skerry_server THREADS_IN [concurrent])
target_compile_definitions(server_test PRIVATE SKERRY_TEST_SOURCES="${CMAKE_CURRENT_SOURCE_DIR}")

# A program of its own, as it replaces the global operators new and delete.
skerry_test(allocation_test SOURCES allocation_test.cpp ../support/heap.cpp LIBRARIES skerry_server)
