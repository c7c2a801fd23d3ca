# All but the parts that use Asio, so that tests can drive it without compiling that.
add_library(skerry_server STATIC
  reload.cpp
  settings_reader.cpp server.cpp
  auth/credentials.cpp auth/reloadable.cpp auth/tls_context.cpp
  commands/administration.cpp commands/dispatcher.cpp commands/flash_replies.cpp commands/long_commands.cpp
  commands/moves.cpp commands/output.cpp commands/refusals.cpp commands/task.cpp
  flash/flash.cpp flash/flash_load.cpp
  limits/byte_semaphore.cpp limits/connection_account.cpp limits/held_pages.cpp
  monitoring/flash_readings.cpp monitoring/hot_keys.cpp monitoring/last_reads.cpp monitoring/metrics.cpp
  monitoring/prefix_stats.cpp monitoring/queue_list.cpp monitoring/readings.cpp monitoring/sampler.cpp
  monitoring/samples.cpp monitoring/statistics.cpp monitoring/stats.cpp monitoring/stats_connections.cpp
  monitoring/stats_figures.cpp monitoring/stats_flash.cpp monitoring/stats_hot_keys.cpp monitoring/stats_queues.cpp
  monitoring/stats_settings.cpp monitoring/stats_sizing.cpp monitoring/stats_slabs.cpp
  net/connection.cpp net/connection_scheduler.cpp net/handshake_threads.cpp net/key_list_backlog.cpp net/listeners.cpp
  net/poller.cpp net/probe.cpp net/ring.cpp net/rings.cpp net/slow_client_reaper.cpp net/socket_batch.cpp
  net/tls_transport.cpp net/transport.cpp net/worker.cpp
  os/cores.cpp os/daemon.cpp os/log.cpp os/process.cpp os/socket_address.cpp os/socket_buffers.cpp
  persistence/handed_items.cpp persistence/imports.cpp persistence/journal_folder.cpp persistence/journaling.cpp
  persistence/persistence.cpp persistence/snapshots.cpp
  restart/check.cpp restart/handover.cpp restart/memory_file.cpp restart/program.cpp restart/restart.cpp
  restart/takeover.cpp
  session/item_wait.cpp session/pending_request.cpp session/session.cpp session/watch_task.cpp
  session/worker_context.cpp
  wait/waker.cpp
  watch/reporter.cpp watch/watchers.cpp)
target_link_libraries(skerry_server
  PUBLIC skerry_config skerry_protocol skerry_storage ${SKERRY_SPDLOG} fmt::fmt
  PRIVATE Liburing::uring nlohmann_json::nlohmann_json OpenSSL::SSL)
# It runs once, and its library is large.
set_source_files_properties(restart/handover.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
  COMPILE_OPTIONS $<$<CONFIG:Release>:-Os>)

add_executable(skerryd main.cpp net/acceptor.cpp net/metrics_server.cpp)
# Small and all in one place, so that a server without --metrics keeps little of Beast in memory.
set_source_files_properties(net/metrics_server.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
  COMPILE_OPTIONS $<$<CONFIG:Release>:-Os>)
target_link_libraries(skerryd PRIVATE skerry_server Boost::headers)
if(SKERRY_SELF_CONTAINED)
  target_link_options(skerryd PRIVATE -static-libstdc++ -static-libgcc LINKER:--as-needed LINKER:--gc-sections)
endif()
