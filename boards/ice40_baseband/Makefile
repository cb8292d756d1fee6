# The bitstream, by Yosys, nextpnr-ice40 and icepack. For another front end:
#   make -C boards/ice40_baseband SAMPLE_RATE_HZ=4092000 IF_HZ=0 QUADRATURE=-1

SAMPLE_RATE_HZ ?= 16368000
IF_HZ ?= 4092000
QUADRATURE ?= 1
CHANNELS ?= 8
PINS ?= up5k.pcf
OUT ?= ../../build/ice40_baseband/$(SAMPLE_RATE_HZ)_$(IF_HZ)_$(QUADRATURE)_$(CHANNELS)

SOURCES := $(wildcard rtl/*.v)
# Yosys reads a negative parameter only as its 32 bits.
PARAMETERS := $(foreach name,SAMPLE_RATE_HZ IF_HZ QUADRATURE CHANNELS,-set $(name) $$(($($(name)) & 0xFFFFFFFF)))

.DELETE_ON_ERROR:

$(OUT)/baseband.bin: $(OUT)/baseband.asc
	icepack $< $@

$(OUT)/baseband.asc: $(OUT)/baseband.json $(PINS)
	nextpnr-ice40 --quiet --up5k --package sg48 --freq $(SAMPLE_RATE_HZ)e-6 --seed 1 --json $< --pcf $(PINS) \
		--report $(OUT)/report.json --asc $@

$(OUT)/baseband.json: $(SOURCES) $(wildcard rtl/*.vh) Makefile
	mkdir -p $(OUT)
	yosys -q -l $(OUT)/yosys.log -p "read_verilog -sv -defer -Irtl $(SOURCES); chparam $(PARAMETERS) ice40_baseband; \
		synth_ice40 -dsp -spram -top ice40_baseband -json $@"
