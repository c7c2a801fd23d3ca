skerry_test(config_test
  SOURCES file_test.cpp flash_test.cpp load_test.cpp memcached_flags_test.cpp namespaces_test.cpp report_test.cpp
  LIBRARIES skerry_config)
