/* The AN386 image of the MPS2 board. QEMU loads every section in place, at power-up and at each reset. */
MEMORY {
    CODE (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}
ENTRY(reset_handler)

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > CODE
    .ARM.exidx : { *(.ARM.exidx*) } > CODE
    .data : { *(.data*) } > RAM
    .bss : { bss_start = .; *(.bss*) *(COMMON) . = ALIGN(1024); bss_end = .; } > RAM
}

heap_start = bss_end;
heap_limit = ORIGIN(RAM) + LENGTH(RAM) - 32K;
stack_top = ORIGIN(RAM) + LENGTH(RAM) - 8;
reset_cause = stack_top; /* in no section, so that it outlives a reset */
