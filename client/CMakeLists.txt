add_library(skerry_client STATIC
  address.cpp batch.cpp channel.cpp client.cpp operation.cpp pool.cpp router.cpp socket.cpp totals.cpp)
target_link_libraries(skerry_client PRIVATE skerry_protocol Boost::headers OpenSSL::SSL Threads::Threads)

add_executable(skerry-cli
  cli/access_flags.cpp cli/aliases.cpp cli/carry.cpp cli/commands.cpp cli/du.cpp cli/dump.cpp cli/dump_file.cpp
  cli/info.cpp cli/jobs.cpp cli/lines.cpp cli/link.cpp cli/main.cpp cli/prefix_tree.cpp cli/prompt.cpp cli/queues.cpp
  cli/rebalance.cpp cli/records.cpp cli/text.cpp cli/watch.cpp
  cli/top/key_sampler.cpp cli/top/layout.cpp cli/top/panels.cpp cli/top/poller.cpp cli/top/sizing.cpp
  cli/top/terminal.cpp cli/top/top.cpp cli/top/trouble.cpp cli/top/views.cpp)
target_compile_definitions(skerry-cli PRIVATE SKERRY_RELEASE="${PROJECT_VERSION}")
target_link_libraries(skerry-cli PRIVATE skerry_base skerry_client skerry_protocol Boost::headers CLI11::CLI11 Editline::edit fmt::fmt
  Threads::Threads)
target_compile_options(skerry-cli PRIVATE $<$<CONFIG:Debug>:-O0>)  # CLI11 is slow to optimise under sanitizers.
