# What needs no socket and no command line, so that tests can link it.
add_library(skerry_load STATIC job_pipeline.cpp pipeline.cpp trace.cpp workload.cpp)
target_link_libraries(skerry_load PUBLIC skerry_base skerry_client skerry_protocol fmt::fmt PRIVATE xxHash::xxhash)

set(access_flags ${PROJECT_SOURCE_DIR}/client/cli/access_flags.cpp)
add_executable(skerry-bench ${access_flags}
  clean_up.cpp comparison.cpp driver.cpp eviction_guard.cpp foreign_items.cpp html.cpp interruption.cpp
  json.cpp key_search.cpp machine.cpp main.cpp options.cpp own_queue.cpp plots.cpp round.cpp server_meter.cpp summary.cpp
  terminal.cpp tls_records.cpp)
target_compile_definitions(skerry-bench PRIVATE SKERRY_RELEASE="${PROJECT_VERSION}")
target_link_libraries(skerry-bench PRIVATE
  skerry_load Boost::headers CLI11::CLI11 nlohmann_json::nlohmann_json OpenSSL::SSL Threads::Threads)
# These run once, and their libraries are slow to optimise.
set_source_files_properties(${access_flags} json.cpp options.cpp PROPERTIES COMPILE_OPTIONS -O0)
