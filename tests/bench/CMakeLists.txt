skerry_test(bench_test SOURCES load_test.cpp LIBRARIES skerry_load)
