cmake_minimum_required(VERSION 3.20)
project(leak_detector C)

execute_process(COMMAND seqfuse cmake OUTPUT_VARIABLE module OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
include("${module}")
seqfuse_add_table(leak_table PROBLEM leak.toml FALLBACKS)

add_executable(leak_detector main.c sensors.c ../boards/host/board.c)
target_include_directories(leak_detector PRIVATE ../boards)
target_link_libraries(leak_detector PRIVATE leak_table)
