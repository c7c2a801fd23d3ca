add_library(skerry_protocol STATIC
  base64.cpp encoder.cpp parser.cpp text_administration.cpp text_encode.cpp text_parse.cpp)
target_link_libraries(skerry_protocol PRIVATE Boost::headers)
