add_library(skerry_protocol STATIC
  authentication.cpp base64.cpp dump.cpp encoder.cpp parser.cpp reply_parser.cpp request_encoder.cpp watch_line.cpp
  binary/encode.cpp binary/parse.cpp
  meta/encode.cpp meta/parse.cpp
  text/administration.cpp text/encode.cpp text/errors.cpp text/parse.cpp)
target_link_libraries(skerry_protocol PUBLIC Boost::headers PRIVATE fmt::fmt OpenSSL::Crypto)
