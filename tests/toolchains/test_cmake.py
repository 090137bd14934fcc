"""seqfuse_add_table in projects as people write them."""

import re

import pytest

from tests.support.paths import CSRC, ROOT
from tests.support.tables import FOLLOWING_MAIN, FOLLOWING_TOML
from tests.support.tools import need, run

MODULE = ROOT / "compiler" / "seqfuse" / "codegen" / "seqfuse.cmake"
MONITOR = """
[monitor]
period = "1 s"
false_alarm_every = "1 day"
[monitor.clear]
false_alarm_every = "1 hour"
[sensors.door]
h0 = { dist = "bernoulli", p = 0.1 }
h1 = { dist = "bernoulli", p = 0.9 }
"""
TEST = MONITOR[MONITOR.index("[sensors") :] + "[errors]\nalpha = 0.01\nbeta = 0.01\n"
MAIN = '#include "leak.h"\nint main(void) { seqfuse_state state; return seqfuse_start(&state, leak_table) < 0; }\n'
ARM = [
    "-DCMAKE_SYSTEM_NAME=Generic",
    "-DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY",
    "-DCMAKE_C_COMPILER=arm-none-eabi-gcc",
    "-DCMAKE_CXX_COMPILER=arm-none-eabi-g++",
    "-DCMAKE_EXE_LINKER_FLAGS=-nostdlib -Wl,-e,main",
]
M0 = "-mcpu=cortex-m0 -mthumb"
TABLE = "seqfuse_add_table(leak_table PROBLEM leak.toml)\n"


@pytest.fixture
def project(tmp_path):
    need("cmake make ninja", "cmake make ninja-build")
    folder = tmp_path / "a project"
    folder.mkdir()
    (folder / "leak.toml").write_text(TEST)
    (folder / "main.c").write_text(MAIN)
    (folder / "main.cpp").write_text(MAIN)
    return folder


def configure(folder, body, *options, languages="C", status=0):
    head = f'cmake_minimum_required(VERSION 3.20)\nproject(node {languages})\ninclude("{MODULE.as_posix()}")\n'
    (folder / "CMakeLists.txt").write_text(head + body)
    return run("cmake", "-Werror=dev", "-B", "build", *options, cwd=folder, status=status)


def build(folder, status=0):
    done = run("cmake", "--build", "build", cwd=folder, status=status)
    return done.stdout + done.stderr


def core_of(elf):
    """The linker records the least architecture that can run all the objects, and whether any is in ARM mode."""
    attributes = run("arm-none-eabi-readelf", "-A", elf).stdout
    return re.search(r"Tag_CPU_arch: (\S+)", attributes)[1], "Tag_ARM_ISA_use: Yes" in attributes


def test_each_program_gets_a_kernel_for_its_own_core_however_it_names_the_core(project):
    need("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    (project / "old").mkdir()
    (project / "old" / "CMakeLists.txt").write_text(f"""
        set(CMAKE_C_FLAGS "{M0}")
        add_executable(by_variable ../main.c)
        target_link_libraries(by_variable leak_table)""")
    (project / "empty.c").write_text("int unused;\n")
    body = f"""{TABLE}
        add_executable(by_options main.c)
        target_link_libraries(by_options PRIVATE leak_table)
        target_compile_options(by_options PRIVATE {M0})

        add_library(board INTERFACE)
        add_library(tables::leak ALIAS leak_table)
        target_compile_options(board INTERFACE $<$<COMPILE_LANGUAGE:C>:-mcpu=cortex-m0> -mthumb)
        target_link_libraries(board INTERFACE $<BUILD_INTERFACE:tables::leak>)
        add_executable(by_interface main.c)
        target_link_libraries(by_interface PRIVATE board)

        add_executable(by_string main.c)
        set_target_properties(by_string PROPERTIES COMPILE_FLAGS "-Wall -Wextra {M0}")
        target_link_libraries(by_string PRIVATE leak_table)

        add_library(application STATIC main.c)
        target_compile_options(application PUBLIC {M0})
        target_link_libraries(application PRIVATE leak_table)
        add_executable(by_library empty.c)
        target_link_libraries(by_library PRIVATE application)

        add_library(large STATIC main.c)
        target_compile_options(large PUBLIC -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16)
        target_link_libraries(large PUBLIC leak_table)
        add_executable(on_m4 empty.c)
        target_link_libraries(on_m4 PRIVATE large)

        add_subdirectory(old)"""
    configure(project, body, *ARM, "-GNinja")
    build(project)
    for name in ("by_options", "by_interface", "by_string", "by_library", "old/by_variable"):
        assert core_of(project / "build" / name) == ("v6S-M", False), name
        symbols = run("arm-none-eabi-nm", project / "build" / name).stdout
        assert "seqfuse_start" in symbols
        assert "seqfuse_check" not in symbols
    assert core_of(project / "build" / "on_m4") == ("v7E-M", False)


def test_a_project_with_no_c_compiles_the_kernel_with_its_own_compiler(project):
    need("arm-none-eabi-g++", "gcc-arm-none-eabi")
    body = f"""{TABLE}
        add_executable(node main.cpp)
        target_compile_options(node PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:{M0.replace(" ", ";")}>" -fno-exceptions)
        target_link_libraries(node PRIVATE leak_table gcc)"""
    configure(project, body, *(option for option in ARM if "_C_COMPILER" not in option), languages="CXX")
    assert "warning" not in build(project)
    assert core_of(project / "build" / "node") == ("v6S-M", False)
    members = run("arm-none-eabi-ar", "t", project / "build" / "libleak_table.a").stdout.split()
    assert sorted(member.removesuffix(".obj") for member in members) == sorted(path.name for path in CSRC.glob("*.c"))


def test_a_table_in_a_folder_of_its_own_serves_two_avrs_in_the_oldest_cxx(project):
    need("avr-g++", "gcc-avr avr-libc")
    (project / "tables").mkdir()
    (project / "tables" / "CMakeLists.txt").write_text(TABLE.replace("leak.toml", "../leak.toml"))
    body = """add_subdirectory(tables)
        foreach(part attiny85 atmega2560)
          add_executable(${part} main.cpp)
          target_compile_options(${part} PRIVATE -mmcu=${part} -Os)
          target_link_libraries(${part} PRIVATE -mmcu=${part} leak_table)
        endforeach()"""
    configure(project, body, "-DCMAKE_SYSTEM_NAME=Generic", "-DCMAKE_CXX_COMPILER=avr-g++", languages="CXX")
    assert "warning" not in build(project)
    for part, core in (("attiny85", "avr:25"), ("atmega2560", "avr:6")):
        assert core in run("avr-readelf", "-h", project / "build" / part).stdout


def test_two_tables_options_on_the_library_and_options_for_cxx_alone(project):
    (project / "spare.toml").write_text(TEST)
    body = f"""{TABLE}
        seqfuse_add_table(spare_table PROBLEM spare.toml)
        target_compile_options(leak_table PRIVATE -Os)
        add_executable(node main.cpp)
        target_compile_options(node PRIVATE -O0 -std=c++17 -Werror -Wold-style-cast -Wno-old-style-cast -fno-rtti)
        target_link_libraries(node PRIVATE leak_table spare_table)"""
    configure(project, body, "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", languages="C CXX")
    build(project)
    run(project / "build" / "node")
    assert re.search(r"-O0.* -Os .*leak_table/seqfuse\.c", (project / "build" / "compile_commands.json").read_text())


def test_an_installed_table_is_found_by_another_project(project, tmp_path):
    body = f"""{TABLE}
        foreach(name one two)
          add_library(${{name}} STATIC main.c)
          target_link_libraries(${{name}} PUBLIC leak_table)
        endforeach()
        install(TARGETS leak_table one two EXPORT leak INCLUDES DESTINATION include)
        install(DIRECTORY "${{CMAKE_CURRENT_BINARY_DIR}}/leak_table/" DESTINATION include FILES_MATCHING PATTERN "*.h")
        install(EXPORT leak FILE leak-config.cmake DESTINATION lib/cmake/leak)"""
    configure(project, body)
    build(project)
    run("cmake", "--install", "build", "--prefix", tmp_path / "prefix", cwd=project)
    (project / "build").rename(project / "gone")
    user = "find_package(leak REQUIRED)\nadd_executable(node main.c)\ntarget_link_libraries(node PRIVATE one)"
    configure(project, user, f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}")
    build(project)
    run(project / "build" / "node")


@pytest.mark.parametrize("generator", ["Unix Makefiles", "Ninja"])
def test_one_build_mends_a_lost_output_and_follows_an_edit(project, generator):
    (project / "leak.toml").write_text(MONITOR)
    (project / "main.c").write_text(
        '#include <stdio.h>\n#include "leak_clear.h"\nint main(void) { printf("%08X", LEAK_CLEAR_TABLE_CRC); }\n'
    )
    configure(project, TABLE + "add_executable(node main.c)\ntarget_link_libraries(node leak_table)", "-G", generator)
    folder = project / "build" / "leak_table"
    build(project)
    assert not re.search("Wrote|Building|Linking", build(project))
    for lost in ("leak.h", "leak_clear.h"):
        (folder / lost).unlink()
        build(project)
        assert (folder / lost).exists()

    before = run(project / "build" / "node").stdout
    (project / "leak.toml").write_text(MONITOR.replace("1 hour", "1 year"))
    build(project)
    after = run(project / "build" / "node").stdout
    assert after != before
    assert f"TABLE_CRC 0x{after}u" in (folder / "leak_clear.h").read_text()

    (project / "leak.toml").write_text(MONITOR.replace("p = 0.9", "p = 9"))
    for _ in range(2):
        assert "sensors.door.h1.p" in build(project, status=1 if generator == "Ninja" else 2)


@pytest.mark.parametrize(
    ("body", "said"),
    [(TABLE, "add C or CXX to project()"), ("seqfuse_add_table(leak_table PROBLEM leak.toml MAX_BYTES)", "usage")],
)
def test_a_wrong_call_says_what_to_do(project, body, said):
    assert said in " ".join(configure(project, body, languages="NONE", status=1).stderr.split())


def test_a_node_follows_a_baseline_in_a_project_without_c(project):
    (project / "leak.toml").write_text(FOLLOWING_TOML)
    (project / "main.cpp").write_text(FOLLOWING_MAIN)
    program = "add_executable(node main.cpp)\ntarget_link_libraries(node PRIVATE leak_table)\n"
    configure(project, TABLE + program, languages="CXX")
    build(project)
    run(project / "build" / "node")
