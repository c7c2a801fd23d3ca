# Every preset knows of the targets, so that clang-tidy sees them. Only the one with libFuzzer builds them.
add_library(skerry_fuzz_targets OBJECT EXCLUDE_FROM_ALL
  config.cpp flash.cpp journal.cpp main.cpp repeatable.cpp replies.cpp requests.cpp
  ../storage/flash/rig.cpp ../storage/journal/durable_store.cpp ../support/simulated_disk.cpp)
# The tests of storage and of the server each have a class named Client.
set_source_files_properties(flash.cpp ../storage/flash/rig.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(skerry_fuzz_targets PUBLIC skerry_server)

if(SKERRY_SANITIZERS MATCHES fuzzer)
  add_executable(skerry-fuzz)
  target_link_libraries(skerry-fuzz PRIVATE skerry_fuzz_targets)
  target_link_options(skerry-fuzz PRIVATE -fsanitize=fuzzer
    LINKER:--wrap=getrusage,--wrap=_ZNSt6chrono3_V212steady_clock3nowEv,--wrap=_ZNSt13random_device9_M_getvalEv)
endif()
