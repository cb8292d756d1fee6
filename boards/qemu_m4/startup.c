// The vector table, and what happens at a reset.
#include <string.h>

#include "board.h"
#include "semihost.h"

#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define RESET_CONTROL REGISTER(0xE000ED0C)
#define FAULT_STATUS 3

extern char bss_start[], bss_end[], stack_top[];

void reset_handler(void) {
    COPROCESSOR_ACCESS |= 0xF << 20; // the FPU
    __asm volatile ("dsb; isb");
    memset(bss_start, 0, bss_end - bss_start);
    board_main();
}

void board_reset(uint32_t cause) {
    reset_cause = cause;
    RESET_CONTROL = 0x05FA0004;
    for (;;) {
    }
}

static void watchdog_handler(void) {
    board_reset(WATCHDOG_RESET);
}

static void fault_handler(void) {
    static const char message[] = "hard fault: native code used a bad address or instruction\n";
    host_write(host_stream(2), message, sizeof message - 1);
    host_exit(FAULT_STATUS);
}

void nlr_jump_fail(void *exception) {
    fault_handler();
    for (;;) {
    }
}

#define INTERRUPT(number) [16 + (number)]
__attribute__((section(".vectors"), used)) static void *const vectors[] = {
    stack_top,
    reset_handler,
    watchdog_handler, // wired to the non-maskable interrupt
    fault_handler,
    [15] = timer_tick_handler,
    INTERRUPT(0) = uart_receive_handler,
    INTERRUPT(2) = uart_receive_handler,
    INTERRUPT(4) = uart_receive_handler,
    INTERRUPT(9) = clock_alarm_handler,
    INTERRUPT(18) = uart_receive_handler,
    INTERRUPT(20) = uart_receive_handler,
};
