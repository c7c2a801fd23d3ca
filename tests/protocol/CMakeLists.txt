skerry_test(protocol_test SOURCES parser_test.cpp round_trip_test.cpp LIBRARIES skerry_protocol)
