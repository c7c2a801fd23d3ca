# For the programs. The installed libraries use only those headers of base/ that have no source file.
add_library(skerry_base STATIC printable.cpp text_file.cpp words.cpp)
target_link_libraries(skerry_base PRIVATE Boost::headers)
