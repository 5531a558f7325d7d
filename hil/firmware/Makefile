# `make host` builds the rig as a program, `make cortex-m3` as an image, and `make qemu` runs that image.
BUILD ?= build
ARM_CC ?= arm-none-eabi-gcc
CFLAGS ?= -O2
FLAGS := -std=c99 -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Icore -Irig
SOURCES := $(wildcard core/*.c) rig/rig.c
SHARED := $(SOURCES) $(wildcard core/*.h) rig/port.h

.PHONY: host cortex-m3 qemu

host: $(BUILD)/rig
cortex-m3: $(BUILD)/rig.elf

qemu: $(BUILD)/rig.elf
	qemu-system-arm -M mps2-an385 -display none -monitor none -nic none -serial pty -kernel $<

$(BUILD)/rig: ports/host/main.c $(SHARED)
	mkdir -p $(BUILD)
	$(CC) $(FLAGS) $(CFLAGS) -o $@ $< $(SOURCES)

$(BUILD)/rig.elf: ports/cortex-m3/main.c ports/cortex-m3/memory.ld $(SHARED)
	mkdir -p $(BUILD)
	$(ARM_CC) $(FLAGS) $(CFLAGS) -mcpu=cortex-m3 -mthumb -nostartfiles --specs=nano.specs \
		-T ports/cortex-m3/memory.ld -o $@ $< $(SOURCES)
