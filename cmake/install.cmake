# A relocatable package for find_package(eigenstep), the command with its completion, and Debian packages.
include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/eigenstep)

# Each library is exported apart, so that a user who wants only the solvers needs none of the others' libraries.
set(libraries solvers)
if(EIGENSTEP_MRI)
  list(APPEND libraries mri io)
endif()
foreach(library IN LISTS libraries)
  set_target_properties(eigenstep_${library} PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR} INSTALL_RPATH $ORIGIN)
  install(TARGETS eigenstep_${library} EXPORT ${library}
          LIBRARY COMPONENT command NAMELINK_COMPONENT development ARCHIVE COMPONENT development)
  install(EXPORT ${library} NAMESPACE eigenstep:: FILE targets-${library}.cmake
          DESTINATION ${package_folder} COMPONENT development)
endforeach()
if(TARGET eigenstep_formats)
  install(TARGETS eigenstep_formats DESTINATION ${CMAKE_INSTALL_LIBDIR}/eigenstep COMPONENT command)
endif()
install(DIRECTORY include/eigenstep TYPE INCLUDE COMPONENT development)

configure_file(cmake/eigenstep-config.cmake.in package/eigenstep-config.cmake @ONLY)
write_basic_package_version_file(package/eigenstep-config-version.cmake COMPATIBILITY SameMinorVersion)
install(DIRECTORY ${PROJECT_BINARY_DIR}/package/ DESTINATION ${package_folder} COMPONENT development)

if(TARGET eigenstep_command)
  file(RELATIVE_PATH libraries_from_command ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  if(BUILD_SHARED_LIBS)
    set_target_properties(eigenstep_command PROPERTIES INSTALL_RPATH $ORIGIN/${libraries_from_command})
  endif()
  install(TARGETS eigenstep_command COMPONENT command)
  install(FILES drivers/cli/completion.sh RENAME eigenstep
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions COMPONENT command)
  install(DIRECTORY docs/ TYPE DOC COMPONENT command)
endif()

if(PROJECT_IS_TOP_LEVEL AND TARGET eigenstep_command)
  include(cmake/debian.cmake)
endif()
