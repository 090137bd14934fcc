# seqfuse_add_table(<target> PROBLEM <file> [NAME <name>] [MAX_BYTES <n>] [FALLBACKS | REQUIRE_FALLBACKS])
#
# Makes the static library <target>: the kernel, with the table's header on its include path. The kernel is
# compiled with the options of the target that links it. The table is compiled again when the problem file,
# these options or seqfuse change, or an output is lost, and only then. NAME is the problem's name, by
# default the file's stem. Outputs go to ${CMAKE_CURRENT_BINARY_DIR}/<target>.
include_guard(GLOBAL)
cmake_policy(VERSION 3.20)
find_program(SEQFUSE_EXECUTABLE seqfuse REQUIRED NO_CMAKE_FIND_ROOT_PATH)
include("${CMAKE_CURRENT_LIST_DIR}/seqfuse_kernel.cmake")

function(seqfuse_add_table target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "FALLBACKS;REQUIRE_FALLBACKS" "PROBLEM;NAME;MAX_BYTES" "")
  if(NOT arg_PROBLEM OR arg_UNPARSED_ARGUMENTS OR arg_KEYWORDS_MISSING_VALUES)
    message(FATAL_ERROR "usage: seqfuse_add_table(<target> PROBLEM <file> [NAME <name>] [MAX_BYTES <n>] "
                        "[FALLBACKS | REQUIRE_FALLBACKS])")
  endif()
  get_filename_component(problem "${arg_PROBLEM}" ABSOLUTE)
  if(NOT arg_NAME)
    get_filename_component(arg_NAME "${problem}" NAME_WLE)
  endif()
  set(options "")
  if(DEFINED arg_MAX_BYTES)
    list(APPEND options --max-bytes ${arg_MAX_BYTES})
  endif()
  if(arg_FALLBACKS)
    list(APPEND options --fallbacks)
  endif()
  if(arg_REQUIRE_FALLBACKS)
    list(APPEND options --require-fallbacks)
  endif()

  set(folder "${CMAKE_CURRENT_BINARY_DIR}/${target}")
  _seqfuse_kernel_sources(sources "${folder}")
  # This runs in every build and decides for itself, since only seqfuse knows the names of all its outputs.
  add_custom_target(${target}_compiled
    COMMAND "${CMAKE_COMMAND}" "-DSEQFUSE=${SEQFUSE_EXECUTABLE}" "-DPROBLEM=${problem}" "-DFOLDER=${folder}"
            "-DOPTIONS=${options}" -P "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/seqfuse_update.cmake"
    BYPRODUCTS "${folder}/${arg_NAME}.h" "${folder}/seqfuse.h" "${folder}/seqfuse_parts.h"
               "${folder}/seqfuse_internal.h" ${sources}
    DEPENDS "${problem}"
    COMMENT "Checking the table of ${arg_PROBLEM}"
    VERBATIM)
  _seqfuse_add_kernel(${target} ${target} "${folder}")
  target_include_directories(${target} PUBLIC "$<BUILD_INTERFACE:${folder}>")

  # Who links the table is known only once the whole project has been read.
  cmake_language(EVAL CODE
    "cmake_language(DEFER DIRECTORY [[${CMAKE_SOURCE_DIR}]] CALL _seqfuse_fit_kernels ${target} [[${folder}]])")
endfunction()
