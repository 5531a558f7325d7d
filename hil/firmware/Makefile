# `make host` builds the rig as a program, `make cortex-m3` as an image, and `make qemu` runs that image.
# LAYOUT=float or LAYOUT=cluster builds another of rig/layouts, as rig-float or rig-cluster.
BUILD ?= build
ARM_CC ?= arm-none-eabi-gcc
CFLAGS ?= -O2
FLAGS := -std=c99 -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Icore -Irig
FLAGS += $(if $(LAYOUT),-DRIG_LAYOUT='"layouts/$(LAYOUT).h"')
RIG := $(BUILD)/rig$(if $(LAYOUT),-$(LAYOUT))
SOURCES := $(wildcard core/*.c) rig/rig.c
SHARED := $(SOURCES) $(wildcard core/*.h rig/layouts/*.h) rig/port.h

.PHONY: host cortex-m3 qemu

host: $(RIG)
cortex-m3: $(RIG).elf

qemu: $(RIG).elf
	qemu-system-arm -M mps2-an385 -display none -monitor none -nic none -serial pty -kernel $<

$(RIG): ports/host/main.c $(SHARED)
	mkdir -p $(BUILD)
	$(CC) $(FLAGS) $(CFLAGS) -o $@ $< $(SOURCES)

$(RIG).elf: ports/cortex-m3/main.c ports/cortex-m3/memory.ld $(SHARED)
	mkdir -p $(BUILD)
	$(ARM_CC) $(FLAGS) $(CFLAGS) -mcpu=cortex-m3 -mthumb -nostartfiles --specs=nano.specs \
		-T ports/cortex-m3/memory.ld -o $@ $< $(SOURCES)
