skerry_test(bench_test SOURCES job_pipeline_test.cpp load_test.cpp LIBRARIES skerry_load)
if(TARGET skerry_race)
  skerry_test(structures_test SOURCES structures_test.cpp LIBRARIES skerry_race)
endif()
