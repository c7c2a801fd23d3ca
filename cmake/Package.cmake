# The Debian packages: skerry, with the programs and the service, and libskerry-dev.

set(debian ${PROJECT_SOURCE_DIR}/deploy/debian)

# These belong at fixed paths, so `cmake --install` leaves them out.
install(FILES ${debian}/skerry.toml DESTINATION /etc/skerry COMPONENT debian EXCLUDE_FROM_ALL)
install(FILES ${debian}/skerry.service ${debian}/skerry.socket
  DESTINATION /lib/systemd/system COMPONENT debian EXCLUDE_FROM_ALL)
install(FILES ${PROJECT_BINARY_DIR}/generated/_skerry
  DESTINATION /usr/share/zsh/vendor-completions COMPONENT debian EXCLUDE_FROM_ALL)

set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR}/packages)
set(CPACK_PACKAGE_CONTACT "Skerry maintainers <maintainers@skerry.invalid>" CACHE STRING "The packages' Maintainer")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "key-value server to run in place of memcached")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_COMPONENTS_ALL programs debian libraries)
set(CPACK_COMPONENT_PROGRAMS_GROUP server)
set(CPACK_COMPONENT_DEBIAN_GROUP server)

set(CPACK_DEBIAN_SERVER_PACKAGE_NAME skerry)
set(CPACK_DEBIAN_SERVER_PACKAGE_SECTION database)
set(CPACK_DEBIAN_SERVER_DESCRIPTION "Skerry speaks memcached's protocols and takes its command line. It adds
namespaces with quotas, keys in order, and an atomic move between keys.")
set(CPACK_DEBIAN_SERVER_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_SERVER_PACKAGE_DEPENDS "adduser, procps")
set(CPACK_DEBIAN_SERVER_PACKAGE_CONTROL_EXTRA ${debian}/conffiles ${debian}/postinst ${debian}/postrm ${debian}/prerm)
set(CPACK_DEBIAN_SERVER_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(CPACK_DEBIAN_LIBRARIES_PACKAGE_NAME libskerry-dev)
set(CPACK_DEBIAN_LIBRARIES_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_LIBRARIES_DESCRIPTION "Static C++ libraries, headers and CMake files for Skerry's client and for
its store, which a program can embed.")
set(CPACK_DEBIAN_LIBRARIES_PACKAGE_DEPENDS libssl-dev)
if(NOT SKERRY_SELF_CONTAINED)
  string(APPEND CPACK_DEBIAN_LIBRARIES_PACKAGE_DEPENDS ", libfmt-dev")
endif()

include(CPack)
