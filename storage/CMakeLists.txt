set(sources
  clock.cpp options.cpp store.cpp
  engine/accessor.cpp engine/deadlines.cpp engine/jobs.cpp engine/moves.cpp engine/ranges.cpp engine/reads.cpp
  engine/sliced_copy.cpp engine/stubs.cpp engine/writes.cpp
  flash/appender.cpp flash/demoter.cpp flash/file.cpp flash/format.cpp flash/reads.cpp flash/region_cleaner.cpp
  flash/regions.cpp flash/tier.cpp flash/volume.cpp flash/writer.cpp
  index/key.cpp index/kinds.cpp index/transfer.cpp
  index/bst/memory.cpp index/bst/read.cpp index/bst/update.cpp
  index/clht/read.cpp index/clht/resize.cpp index/clht/update.cpp
  journal/checkpoint.cpp journal/disk.cpp journal/format.cpp journal/item_scan.cpp journal/journal.cpp
  journal/reader.cpp journal/records.cpp journal/recovery.cpp journal/repair.cpp
  journal/space.cpp journal/threads.cpp journal/writer.cpp
  keyspace/change_stream.cpp keyspace/dirty_keys.cpp keyspace/keyspace.cpp keyspace/mutator.cpp
  memory/arena.cpp memory/budget.cpp memory/eviction_policy.cpp memory/ghost.cpp memory/holes.cpp memory/node_pool.cpp
  memory/pool.cpp memory/region.cpp memory/segment_allocator.cpp memory/segment_lanes.cpp memory/segment_refill.cpp
  memory/segments.cpp memory/value.cpp
  queue/job.cpp queue/queues.cpp queue/waiters.cpp
  reclaim/beside_flash.cpp reclaim/compaction.cpp reclaim/housekeeping.cpp reclaim/reclaimer.cpp
  reclaim/segment_cleaner.cpp reclaim/sliced_eviction.cpp
  sizing/estimator.cpp sizing/miniature.cpp sizing/recent_reads.cpp sizing/sampled_keys.cpp sizing/sampler.cpp
  sizing/simulation.cpp
  snapshot/folder.cpp snapshot/format.cpp snapshot/loader.cpp snapshot/paused_save.cpp snapshot/record_maker.cpp
  snapshot/revisions.cpp snapshot/saver.cpp snapshot/snapshot_file.cpp
  sync/dcas.cpp sync/epochs.cpp sync/garbage_ring.cpp)

# Only programs that embed a Cache use these. Compiled apart, they are no part of skerryd.
set(cache_sources cache.cpp embedded/accessor_pool.cpp embedded/housekeeper.cpp)

add_library(skerry_storage STATIC ${sources} ${cache_sources} sync/relax.cpp)
set_source_files_properties(${cache_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# It holds every container. Apart, they use none of the inlining that the compiler allows the request path.
set_source_files_properties(index/kinds.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# These hash long inputs. In the same unit, they would make the compiler's code for hashing a key slower.
set_source_files_properties(flash/format.cpp journal/format.cpp snapshot/format.cpp snapshot/revisions.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(skerry_storage PUBLIC Threads::Threads PRIVATE Boost::headers xxHash::xxhash)

# cmake/Simulation.cmake compiles these once more.
list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
set(SKERRY_STORAGE_SOURCES ${sources} PARENT_SCOPE)
