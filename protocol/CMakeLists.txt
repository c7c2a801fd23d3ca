add_library(skerry_protocol STATIC
  authentication.cpp base64.cpp binary_encode.cpp binary_parse.cpp dump.cpp encoder.cpp meta_encode.cpp meta_parse.cpp
  parser.cpp reply_parser.cpp request_encoder.cpp text_administration.cpp text_encode.cpp text_parse.cpp)
target_link_libraries(skerry_protocol PUBLIC Boost::headers PRIVATE fmt::fmt)
