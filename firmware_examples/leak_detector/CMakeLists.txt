cmake_minimum_required(VERSION 3.20)
project(leak_detector C)

execute_process(COMMAND seqfuse cmake OUTPUT_VARIABLE module OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
include("${module}")
seqfuse_add_table(leak_table PROBLEM leak.toml)

# The boards' code comes with seqfuse. Its Python is the one beside it, or else the one on PATH.
file(REAL_PATH "${SEQFUSE_EXECUTABLE}" seqfuse)
cmake_path(GET seqfuse PARENT_PATH beside_seqfuse)
find_program(SEQFUSE_PYTHON NAMES python3 python NAMES_PER_DIR HINTS "${beside_seqfuse}" REQUIRED)
execute_process(
  COMMAND "${SEQFUSE_PYTHON}" -c "from seqfuse_runtime.hil.boards import BOARD_SOURCES; print(BOARD_SOURCES.as_posix())"
  OUTPUT_VARIABLE boards OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

add_executable(leak_detector main.c sensors.c "${boards}/host/board.c")
target_include_directories(leak_detector PRIVATE "${boards}")
target_link_libraries(leak_detector PRIVATE leak_table)
