# The kernel's library, for seqfuse.cmake.
#
# Firmware projects often give -mcpu to the executable alone. A library would then be compiled for the
# compiler's default core, and would link without a word. So the kernel takes the options of the target that
# links it, and each further such target gets a kernel of its own. It stays a library, and is not added to
# that target's sources, so that the linker leaves out the parts that are not called.

function(_seqfuse_kernel_sources result folder)
  set(sources seqfuse.c seqfuse_agent.c seqfuse_check.c seqfuse_health.c seqfuse_pick.c seqfuse_sleep.c
              seqfuse_monitor.c seqfuse_monitor_agent.c seqfuse_monitor_health.c seqfuse_monitor_sleep.c
              seqfuse_baseline.c seqfuse_baseline_agent.c seqfuse_lanes.c seqfuse_node.c seqfuse_ring.c
              seqfuse_stuck.c)
  list(TRANSFORM sources PREPEND "${folder}/")
  set(${result} "${sources}" PARENT_SCOPE)
endfunction()

function(_seqfuse_add_kernel kernel table folder)
  # To enable C in a C++ project might pick another toolchain's compiler. The kernel is valid C++ too.
  if(CMAKE_C_COMPILER_LOADED)
    set(language C)
  elseif(CMAKE_CXX_COMPILER_LOADED)
    set(language CXX)
  else()
    message(FATAL_ERROR "${table}: the kernel needs a compiler; add C or CXX to project() in ${CMAKE_CURRENT_SOURCE_DIR}")
  endif()
  _seqfuse_kernel_sources(sources "${folder}")
  set_source_files_properties(${sources} PROPERTIES GENERATED TRUE LANGUAGE ${language})
  if(language STREQUAL "CXX")
    # Before C++11, which is avr-g++ 5's default, stdint.h has UINT32_C and UINT32_MAX only on request.
    set_property(SOURCE ${sources} PROPERTY COMPILE_DEFINITIONS __STDC_CONSTANT_MACROS __STDC_LIMIT_MACROS)
  endif()
  add_library(${kernel} STATIC ${sources})
  set_target_properties(${kernel} PROPERTIES C_STANDARD 99 SEQFUSE_LANGUAGE ${language})
  add_dependencies(${kernel} ${table}_compiled)
endfunction()

# Sets `result` to the targets of `directory` and of all below it.
function(_seqfuse_targets_in result directory)
  get_directory_property(targets DIRECTORY "${directory}" BUILDSYSTEM_TARGETS)
  get_directory_property(subdirectories DIRECTORY "${directory}" SUBDIRECTORIES)
  foreach(subdirectory IN LISTS subdirectories)
    _seqfuse_targets_in(below "${subdirectory}")
    list(APPEND targets ${below})
  endforeach()
  set(${result} "${targets}" PARENT_SCOPE)
endfunction()

# Sets `result` to whether `item`, of a list of libraries, stands for `table`: by its name or an alias, within
# a generator expression, or through interface libraries.
function(_seqfuse_stands_for result item table)
  set(${result} FALSE PARENT_SCOPE)
  set(seen "")
  set(pending "${item}")
  while(NOT pending STREQUAL "")
    string(REGEX MATCHALL "[A-Za-z0-9_.+-]+(::[A-Za-z0-9_.+-]+)*" names "${pending}")
    set(pending "")
    foreach(name IN LISTS names)
      if(NOT TARGET "${name}" OR name IN_LIST seen)
        continue()
      endif()
      list(APPEND seen "${name}")
      get_property(aliased TARGET "${name}" PROPERTY ALIASED_TARGET)
      get_property(type TARGET "${name}" PROPERTY TYPE)
      if(name STREQUAL table OR aliased STREQUAL table)
        set(${result} TRUE PARENT_SCOPE)
        return()
      elseif(type STREQUAL "INTERFACE_LIBRARY")
        get_property(libraries TARGET "${name}" PROPERTY INTERFACE_LINK_LIBRARIES)
        list(APPEND pending ${libraries})
      endif()
    endforeach()
  endwhile()
endfunction()

# Sets `result` to the place of `table` in a target's list of libraries, or to -1.
function(_seqfuse_place_in result user property table)
  set(${result} -1 PARENT_SCOPE)
  get_property(items TARGET ${user} PROPERTY ${property})
  set(place 0)
  foreach(item IN LISTS items)
    _seqfuse_stands_for(found "${item}" ${table})
    if(found)
      set(${result} ${place} PARENT_SCOPE)
      return()
    endif()
    math(EXPR place "${place} + 1")
  endforeach()
endfunction()

# Sets `result` to the compiled targets that link `table`. Static libraries come first, since they are what
# is installed beside it.
function(_seqfuse_users_of result table)
  set(users "")
  _seqfuse_targets_in(targets "${CMAKE_SOURCE_DIR}")
  foreach(target IN LISTS targets)
    _seqfuse_place_in(place ${target} LINK_LIBRARIES ${table})
    get_property(type TARGET ${target} PROPERTY TYPE)
    if(place GREATER_EQUAL 0 AND type STREQUAL "STATIC_LIBRARY")
      list(PREPEND users ${target})
    elseif(place GREATER_EQUAL 0)
      list(APPEND users ${target})
    endif()
  endforeach()
  set(${result} "${users}" PARENT_SCOPE)
endfunction()

# Compiles `kernel` as `user` is compiled. Options that the project gave to the kernel itself come last, and win.
function(_seqfuse_compile_like kernel user)
  # Warnings and the standard may be for another language, and change no instruction.
  set(left_out "^(-std=.*|-W[a-zA-Z0-9+=_-]*|-pedantic.*)$")
  target_compile_options(${kernel} BEFORE PRIVATE
                         "$<FILTER:$<TARGET_PROPERTY:${user},COMPILE_OPTIONS>,EXCLUDE,${left_out}>")
  target_compile_definitions(${kernel} PRIVATE "$<TARGET_PROPERTY:${user},COMPILE_DEFINITIONS>")
  target_include_directories(${kernel} PRIVATE "$<TARGET_PROPERTY:${user},INCLUDE_DIRECTORIES>") # for -include

  # The older ways to give flags: a variable of the user's directory, and a string on the target.
  get_property(language TARGET ${kernel} PROPERTY SEQFUSE_LANGUAGE)
  get_property(directory TARGET ${user} PROPERTY BINARY_DIR)
  get_directory_property(directory_flags DIRECTORY "${directory}" DEFINITION CMAKE_${language}_FLAGS)
  get_property(directory TARGET ${kernel} PROPERTY BINARY_DIR)
  get_directory_property(own_directory_flags DIRECTORY "${directory}" DEFINITION CMAKE_${language}_FLAGS)
  get_property(flags TARGET ${user} PROPERTY COMPILE_FLAGS)
  if(NOT directory_flags STREQUAL own_directory_flags)
    set(flags "${directory_flags} ${flags}")
  endif()
  string(REPLACE " " ";" flags "${flags}")
  list(FILTER flags EXCLUDE REGEX "${left_out}")
  list(JOIN flags " " flags)
  get_property(own_flags TARGET ${kernel} PROPERTY COMPILE_FLAGS)
  set_property(TARGET ${kernel} PROPERTY COMPILE_FLAGS "${flags} ${own_flags}")

  get_property(independent TARGET ${user} PROPERTY POSITION_INDEPENDENT_CODE)
  if(independent)
    set_property(TARGET ${kernel} PROPERTY POSITION_INDEPENDENT_CODE TRUE)
  endif()
endfunction()

# Gives `user` a kernel of its own. The linker meets it just before `table`, and so takes nothing from that.
function(_seqfuse_add_kernel_for user table folder)
  set(kernel ${table}_for_${user})
  _seqfuse_add_kernel(${kernel} ${table} "${folder}")
  set_property(TARGET ${kernel} PROPERTY EXCLUDE_FROM_ALL TRUE)
  foreach(property COMPILE_OPTIONS COMPILE_FLAGS COMPILE_DEFINITIONS LINK_LIBRARIES POSITION_INDEPENDENT_CODE)
    get_property(value TARGET ${table} PROPERTY ${property})
    set_property(TARGET ${kernel} PROPERTY ${property} ${value})
  endforeach()
  _seqfuse_compile_like(${kernel} ${user})
  foreach(property LINK_LIBRARIES INTERFACE_LINK_LIBRARIES)
    _seqfuse_place_in(place ${user} ${property} ${table})
    if(place GREATER_EQUAL 0)
      get_property(items TARGET ${user} PROPERTY ${property})
      list(INSERT items ${place} "$<BUILD_INTERFACE:${kernel}>")
      set_property(TARGET ${user} PROPERTY ${property} "${items}")
    endif()
  endforeach()
endfunction()

function(_seqfuse_fit_kernels table folder)
  _seqfuse_users_of(users ${table})
  if(users)
    list(POP_FRONT users first)
    foreach(user IN LISTS users)
      _seqfuse_add_kernel_for(${user} ${table} "${folder}")
    endforeach()
    _seqfuse_compile_like(${table} ${first})
  endif()
endfunction()
