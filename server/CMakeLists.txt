# All but the event loops, so that tests can drive it without them.
add_library(skerry_server STATIC
  administration.cpp clientele.cpp connection.cpp cores.cpp credentials.cpp dispatcher.cpp jobs.cpp listeners.cpp output.cpp
  prefix_stats.cpp process.cpp service.cpp session.cpp stats.cpp stats_settings.cpp tls.cpp transport.cpp
  hot_keys.cpp last_reads.cpp metrics.cpp monitor.cpp sampler.cpp
  loans.cpp probe.cpp snapshots.cpp warden.cpp)
target_link_libraries(skerry_server
  PUBLIC skerry_config skerry_protocol skerry_storage ${SKERRY_SPDLOG} fmt::fmt
  PRIVATE OpenSSL::SSL)

add_executable(skerryd gatekeeper.cpp main.cpp worker.cpp metrics_server.cpp)
# Small and all in one place, so that a server without --metrics keeps little of Beast in memory.
set_source_files_properties(metrics_server.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
  COMPILE_OPTIONS $<$<CONFIG:Release>:-Os>)
target_link_libraries(skerryd PRIVATE skerry_server Boost::headers)
if(SKERRY_SELF_CONTAINED)
  target_link_options(skerryd PRIVATE -static-libstdc++ -static-libgcc LINKER:--as-needed LINKER:--gc-sections)
endif()
