# The settings that all of our own targets share. They are private, so none reaches a user's code.
function(eigenstep_configure target)
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target} PRIVATE ${eigenstep_SOURCE_DIR}/src)
  # Contraction would let a loop's vector body and its scalar tail round differently, and Eigen's threaded
  # products depend on the thread count. Either would break the promise of identical bits.
  target_compile_definitions(${target} PRIVATE EIGEN_DONT_PARALLELIZE)
  target_compile_options(${target} PRIVATE
    -ffp-contract=off -fno-math-errno -fno-semantic-interposition
    -Wall -Wextra -Wpedantic -Wshadow -Wno-missing-field-initializers
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range -Wno-maybe-uninitialized -Wno-restrict -Wno-psabi -Wno-subobject-linkage>
    $<$<BOOL:${EIGENSTEP_WERROR}>:-Werror>)
endfunction()

# For a library whose hot loops are unrolled or vectorised by hand. The rest is set-up in several scalar types,
# which -O3 would be slow to compile.
set(eigenstep_light_optimisation $<$<CONFIG:Release>:-O2 $<$<CXX_COMPILER_ID:GNU>:-fvect-cost-model=dynamic>>)

# Most of a small source's time goes to its headers, so a target's sources are compiled a folder at a time.
# CMake leaves out those with options of their own, and we those that Highway includes again for each processor.
function(eigenstep_join_sources target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${EIGENSTEP_UNITY} UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    file(STRINGS ${source} includes_itself REGEX "define HWY_TARGET_INCLUDE")
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    if(NOT includes_itself)
      set_property(SOURCE ${source} PROPERTY UNITY_GROUP ${group})
    else()
      # With these checks in its unrolled loops, one kernel takes five minutes to compile. Addresses are still checked.
      set_property(SOURCE ${source} APPEND PROPERTY COMPILE_OPTIONS $<$<CONFIG:Sanitizers>:-fno-sanitize=undefined>)
    endif()
  endforeach()
endfunction()

# eigenstep_library(NAME FOLDER...) makes eigenstep::NAME from every source in those folders of src/.
function(eigenstep_library name)
  list(TRANSFORM ARGN REPLACE "(.+)" "${eigenstep_SOURCE_DIR}/src/\\1/*.cpp" OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
  add_library(eigenstep_${name} ${sources})
  add_library(eigenstep::${name} ALIAS eigenstep_${name})
  set_target_properties(eigenstep_${name} PROPERTIES EXPORT_NAME ${name})
  target_include_directories(eigenstep_${name} PUBLIC
    $<BUILD_INTERFACE:${eigenstep_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  eigenstep_configure(eigenstep_${name})
  eigenstep_join_sources(eigenstep_${name})
endfunction()
