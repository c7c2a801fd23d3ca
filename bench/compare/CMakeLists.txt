# compare.py builds these itself. They are named here so that the linters see them.
foreach(program floor load)
  add_executable(compare_${program} EXCLUDE_FROM_ALL ${program}.cpp)
endforeach()
