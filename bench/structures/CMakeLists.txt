find_package(nlohmann_json 3.9 REQUIRED)

# What both programs and the tests share. It touches no atomic, so it is compiled once.
add_library(skerry_race STATIC options.cpp race.cpp report.cpp workload.cpp)
target_link_libraries(skerry_race PUBLIC
  skerry_base skerry_client fmt::fmt PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json xxHash::xxhash)
# Its libraries are slow to optimise. Only the workload is timed.
target_compile_options(skerry_race PRIVATE -O0)
set_source_files_properties(workload.cpp PROPERTIES COMPILE_OPTIONS -O3)

add_executable(skerry-structures bounds.cpp containers.cpp indexes.cpp locked_moves.cpp main.cpp published_clht.cpp timing.cpp)
target_link_libraries(skerry-structures PRIVATE skerry_race skerry_storage)
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0)
# One unit would use up the inlining that the compiler allows, to the cost of whichever structures came last.
set_target_properties(skerry-structures PROPERTIES UNITY_BUILD OFF)

function(add_peer name library)
  string(TOUPPER ${name} upper)
  target_sources(skerry-structures PRIVATE ${name}.cpp)
  target_compile_definitions(skerry-structures PRIVATE SKERRY_HAS_${upper})
  target_link_libraries(skerry-structures PRIVATE ${library})
endfunction()

find_library(LIBCDS cds)
find_package(libcuckoo QUIET CONFIG)
find_package(TBB 2021 QUIET CONFIG)
if(LIBCDS)
  add_peer(libcds ${LIBCDS})
endif()
if(libcuckoo_FOUND)
  add_peer(libcuckoo libcuckoo::libcuckoo)
endif()
if(TBB_FOUND)
  add_peer(tbb TBB::tbb)
endif()

if(TARGET skerry_storage_simulated)
  add_executable(skerry-structures-steps containers.cpp indexes.cpp main.cpp stepping.cpp)
  target_compile_options(skerry-structures-steps PRIVATE -O0)
  set_target_properties(skerry-structures-steps PROPERTIES UNITY_BUILD OFF)  # So that clang-tidy sees what is shared.
  target_link_libraries(skerry-structures-steps PRIVATE skerry_race skerry_storage_simulated)
  add_dependencies(skerry-structures skerry-structures-steps)
endif()
