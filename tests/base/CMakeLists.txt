skerry_test(base_test SOURCES text_test.cpp LIBRARIES skerry_base)
