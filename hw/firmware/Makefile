# make            builds the firmware
# make flash      writes it to an Uno, or a Nano with Optiboot
PORT ?= /dev/ttyACM0
# Optiboot's rate. The Nano's old bootloader (57,600 baud) never leaves a watchdog reset, so it is refused.
override BAUD := 115200
BUILD ?= build
BOARD ?= board_atmega328p.c

LINK := ../../csrc/link
SOURCES := main.c ads1293.c dead_man.c $(BOARD) $(LINK)/frame.c
# The firmware's version is a checksum of its sources, so that no change can leave it stale.
VERSION := $(firstword $(shell cat $(SOURCES) $(sort $(wildcard *.h)) $(LINK)/frame.h | cksum))
FLAGS := -DFIRMWARE_BUILD=$(VERSION)UL -mmcu=atmega328p -DF_CPU=16000000UL -std=c11 -Os -Wall -Wextra -Werror \
	-ffunction-sections -fdata-sections -Wl,--gc-sections -I$(LINK)

.PHONY: all flash clean

all: $(BUILD)/forebeat.hex

$(BUILD)/forebeat.elf: $(SOURCES) $(wildcard *.h) $(LINK)/frame.h Makefile
	mkdir -p $(BUILD)
	avr-gcc $(FLAGS) $(SOURCES) -o $@
	avr-size $@

$(BUILD)/forebeat.hex: $(BUILD)/forebeat.elf
	avr-objcopy -O ihex -R .eeprom $< $@

flash: $(BUILD)/forebeat.hex
	avrdude -p atmega328p -c arduino -P $(PORT) -b $(BAUD) -U flash:w:$<:i || \
		{ echo "If the board did not answer, check PORT. An old Nano needs Optiboot first: see hw/README.md."; exit 1; }

clean:
	rm -rf $(BUILD)
