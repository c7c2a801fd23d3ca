skerry_test(protocol_test SOURCES base64_test.cpp parser_test.cpp round_trip_test.cpp usual_test.cpp
  LIBRARIES skerry_protocol)
