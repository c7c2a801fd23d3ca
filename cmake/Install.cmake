# What `cmake --install` installs. The target `installable` builds all of it.

set(programs skerryd skerry-cli skerry-bench)
set(libraries skerry_client skerry_protocol skerry_storage)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

add_custom_target(installable ALL)
add_dependencies(installable ${programs} ${libraries})
install(TARGETS ${programs} COMPONENT programs)

# Manual pages and completions are made from each program's --help, so they cannot drift from its flags.
find_program(HELP2MAN help2man)
if(NOT HELP2MAN)
  message(STATUS "There will be no manual pages, as help2man is missing")
endif()
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/man)
foreach(program IN LISTS programs)
  install(FILES deploy/completion/skerry.bash RENAME ${program}
    DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions COMPONENT programs)
  if(HELP2MAN)
    set(page ${PROJECT_BINARY_DIR}/man/${program}.1.gz)
    set(script ${PROJECT_SOURCE_DIR}/deploy/man/make.sh)
    file(GLOB additions deploy/man/${program}.h2m)
    add_custom_command(OUTPUT ${page} DEPENDS ${program} ${script} ${additions}
      COMMAND ${script} $<TARGET_FILE:${program}> ${PROJECT_VERSION} ${page} VERBATIM)
    target_sources(installable PRIVATE ${page})
    install(FILES ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT programs)
  endif()
endforeach()

list(JOIN programs " " program_names)
configure_file(deploy/completion/skerry.zsh.in generated/_skerry @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/generated/_skerry
  DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/site-functions COMPONENT zsh)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT programs)
install(FILES README.md CHANGELOG.md DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT programs)

# What is compiled into the libraries from headers, their users need not have.
set(inlined "Boost::headers|xxHash::xxhash")
if(SKERRY_SELF_CONTAINED)
  string(APPEND inlined "|fmt::fmt")
endif()
foreach(library IN LISTS libraries)
  get_target_property(links ${library} INTERFACE_LINK_LIBRARIES)
  list(TRANSFORM links REPLACE "^(.*(${inlined}).*)$" "$<BUILD_INTERFACE:\\1>")
  string(REPLACE skerry_ "" name ${library})
  set_target_properties(${library} PROPERTIES INTERFACE_LINK_LIBRARIES "${links}" EXPORT_NAME ${name})
  target_compile_features(${library} INTERFACE cxx_std_20)
  # A user may link them into a shared library. The flag lets the compiler still inline and call their functions
  # directly, as it does in a program, so the same files serve skerryd.
  set_target_properties(${library} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  target_compile_options(${library} PRIVATE -fno-semantic-interposition)
endforeach()
set_target_properties(skerry_storage PROPERTIES EXPORT_NAME store)

# Users write <skerry/client/client.hpp>, and the headers name each other from the root of the repository.
set(headers ${CMAKE_INSTALL_INCLUDEDIR}/skerry)
install(TARGETS ${libraries} EXPORT skerry-targets COMPONENT libraries
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR} ${headers})
install(DIRECTORY base client protocol storage DESTINATION ${headers} COMPONENT libraries
  FILES_MATCHING PATTERN *.hpp PATTERN cli EXCLUDE)
install(DIRECTORY examples DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT libraries)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/skerry)
configure_file(cmake/skerry-config.cmake.in generated/skerry-config.cmake @ONLY)
write_basic_package_version_file(generated/skerry-config-version.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT skerry-targets NAMESPACE skerry:: DESTINATION ${package_dir} COMPONENT libraries)
install(FILES
  ${PROJECT_BINARY_DIR}/generated/skerry-config.cmake ${PROJECT_BINARY_DIR}/generated/skerry-config-version.cmake
  DESTINATION ${package_dir} COMPONENT libraries)
