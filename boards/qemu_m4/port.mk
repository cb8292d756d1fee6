# The port's build proper. It is apart from the Makefile because it includes files of the downloaded source.
CROSS_COMPILE = arm-none-eabi-
PORT_PYTHON := $(PYTHON)
include $(TOP_OF_SOURCE)/py/mkenv.mk
PYTHON = $(PORT_PYTHON)
MICROPY_ROM_TEXT_COMPRESSION = 0
QSTR_DEFS = qstrdefsport.h
include $(TOP)/py/py.mk

# As on stock boards: small code, except for the virtual machine and the collector.
CSUPEROPT = -O2
CPU = -mthumb -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16
CFLAGS += -I. -I$(TOP) -I$(BUILD) $(CPU) -std=gnu99 -Os -DNDEBUG -Wall -fsingle-precision-constant
CFLAGS += -ffunction-sections -fdata-sections

SRC_C = $(sort $(wildcard *.c)) shared/libc/printf.c shared/readline/readline.c $(addprefix shared/runtime/, \
	gchelper_generic.c interrupt_char.c pyexec.c stdout_helpers.c sys_stdio_mphal.c)
SRC_QSTR += $(SRC_C)
OBJ = $(PY_O) $(addprefix $(BUILD)/,$(SRC_C:.c=.o))

all: $(BUILD)/board.elf

$(BUILD)/board.elf: $(OBJ) memory.ld
	$(Q)$(CC) $(CPU) -nostartfiles --specs=nosys.specs -T memory.ld -Wl,--gc-sections -o $@ $(OBJ) -lm

include $(TOP)/py/mkrules.mk
