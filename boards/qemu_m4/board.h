// What the port's files share. Addresses and interrupt numbers are those of Arm's application note AN386.
#pragma once

#include "py/mperrno.h"
#include "py/mphal.h"
#include "py/runtime.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define ENABLE_INTERRUPT(number) (REGISTER(0xE000E100) = 1u << (number))
#define PERIPHERAL_HZ 25000000
#define TICKS_PER_MS (PERIPHERAL_HZ / 1000)

// A module that Python code may extend, as the stock ones of the same names are.
#define DEFINE_MODULE(name, table) \
    static MP_DEFINE_CONST_DICT(name##_globals, table); \
    const mp_obj_module_t name = { { &mp_type_module }, (mp_obj_dict_t *)&name##_globals }

// main.c: the words of the semihosting command line.
typedef struct {
    size_t heap_kb;
    size_t flash_kb; // 0 when the files may take any room
    bool overrun; // a full UART buffer loses bytes, instead of making the sender wait
    const char *script; // the module to run on the emulator's standard streams; NULL to boot to the REPL
} options_t;
extern options_t options;
NORETURN void board_main(void);

// startup.c
enum { POWER_ON_RESET, HARD_RESET, WATCHDOG_RESET };
extern volatile uint32_t reset_cause;
NORETURN void board_reset(uint32_t cause);

// clock.c
void clock_start(void);
void clock_alarm_handler(void);
uint64_t clock_us(void);
uint64_t clock_instructions(void);
void clock_idle_until(uint64_t deadline_us);
bool clock_wait_until(uint64_t deadline_us);

// uart.c
#define UART_COUNT 5
extern const mp_obj_type_t machine_uart_type;
void uart_receive_handler(void);
void uart_start_console(void);
void uart_stop_all(void);

// timer.c
extern const mp_obj_type_t machine_timer_type;
void timer_tick_handler(void);
void timer_stop_all(void);

// files.c
#define HOST_PATH_SIZE (MICROPY_ALLOC_PATH_MAX + 8)
void files_host_path(const char *path, char *host_path);
int files_size(const char *host_path);
bool files_is_folder(const char *host_path);
size_t files_measure(void);
