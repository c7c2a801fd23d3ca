skerry_test(config_test SOURCES load_test.cpp namespaces_test.cpp LIBRARIES skerry_config)
