# make BOARD=microbit   (or mps2_an386, hifive1, hifive1_revb, uno, host) builds the application.
BOARD ?= host
BUILD ?= build
TABLE = $(BUILD)/table

# The boards' start-up and UART code comes with seqfuse. Its Python is the one beside it, or else the one on PATH.
SEQFUSE_PYTHON ?= $(shell PATH="$$(dirname "$$(realpath "$$(command -v seqfuse)")"):$$PATH"; command -v python3)
BOARDS := $(shell "$(SEQFUSE_PYTHON)" -c 'from seqfuse_runtime.hil.boards import BOARD_SOURCES; print(BOARD_SOURCES)')
ifeq ($(BOARDS),)
$(error cannot find seqfuse's boards; put seqfuse on PATH, or set SEQFUSE_PYTHON to the Python that has it)
endif

BARE = -ffreestanding -nostdlib -L$(BOARDS) -T$(BOARDS)/$(BOARD)/link.ld $(BOARDS)/start.c -lgcc -Wl,--gc-sections
host_CC = $(CC)
microbit_CC = arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb
microbit_LINK = $(BARE)
mps2_an386_CC = arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb
mps2_an386_LINK = $(BARE)
hifive1_CC = riscv64-unknown-elf-gcc -misa-spec=2.2 -march=rv32imac -mabi=ilp32
hifive1_LINK = $(BARE)
hifive1_revb_CC = $(hifive1_CC)
hifive1_revb_LINK = $(BARE)
uno_CC = avr-gcc -mmcu=atmega328p
uno_LINK = -Wl,--gc-sections
COMPILE = $($(BOARD)_CC) -std=c99 -Os -Wall -Wextra -Werror -ffunction-sections -fdata-sections $(CFLAGS) \
	-I$(TABLE) -I$(BOARDS) $(TABLE)/seqfuse*.c $(BOARDS)/$(BOARD)/board.c

$(BUILD)/fridge_$(BOARD).elf: main.c air.c air.h $(TABLE)/fridge.h
	$(COMPILE) main.c air.c $($(BOARD)_LINK) -o $@

# seqfuse leaves an unchanged header alone, so that nothing is rebuilt; the stamp records that it ran.
$(TABLE)/compiled.stamp: fridge.toml
	seqfuse compile $< -o $(TABLE)
	touch $@
$(TABLE)/fridge.h: $(TABLE)/compiled.stamp ;
