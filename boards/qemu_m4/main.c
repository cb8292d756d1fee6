// Starts MicroPython: boot.py, main.py and the REPL as on any board, or one script from start to end.
#include <stdlib.h>
#include <string.h>

#include "board.h"
#include "py/builtin.h"
#include "py/gc.h"
#include "py/stackctrl.h"
#include "semihost.h"
#include "shared/readline/readline.h"
#include "shared/runtime/gchelper.h"
#include "shared/runtime/pyexec.h"

#define STACK_BYTES (8 * 1024 - 256) // a Pico's
#define USAGE_STATUS 2

extern char heap_start[], heap_limit[], stack_top[];
options_t options = { .heap_kb = 192 };

static void print_to_standard_error(void *unused, const char *text, size_t size) {
    host_write(host_stream(2), text, size);
}
static const mp_print_t standard_error = { NULL, print_to_standard_error };

static void read_options(void) {
    static char line[256];
    host_command_line(line, sizeof line);
    for (char *rest = line, *value; (value = strsep(&rest, " "));) {
        const char *key = strsep(&value, "=");
        if (!value) {
            continue;
        } else if (!strcmp(key, "heap")) {
            options.heap_kb = atoi(value);
        } else if (!strcmp(key, "flash")) {
            options.flash_kb = atoi(value);
        } else if (!strcmp(key, "overrun")) {
            options.overrun = atoi(value);
        } else if (!strcmp(key, "script")) {
            options.script = value;
        }
    }
    size_t most_kb = (heap_limit - heap_start) / 1024;
    if (options.heap_kb < 8 || options.heap_kb > most_kb) {
        mp_printf(&standard_error, "the heap is 8 to %u KB\n", most_kb);
        host_exit(USAGE_STATUS);
    }
}

void gc_collect(void) {
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    gc_collect_end();
}

static int run_script(void) {
    nlr_buf_t handler;
    if (nlr_push(&handler) == 0) {
        // False in place of a from-list makes the module __main__.
        mp_import_name(qstr_from_str(options.script), mp_const_false, MP_OBJ_NEW_SMALL_INT(0));
        nlr_pop();
        return 0;
    }
    mp_obj_t exception = MP_OBJ_FROM_PTR(handler.ret_val);
    if (mp_obj_exception_match(exception, MP_OBJ_FROM_PTR(&mp_type_SystemExit))) {
        return mp_obj_is_true(mp_obj_exception_get_value(exception));
    }
    mp_obj_print_exception(&standard_error, exception);
    return 1;
}

static void run_until_soft_reset(void) {
    readline_init0();
    if (pyexec_file_if_exists("boot.py") & PYEXEC_FORCED_EXIT) {
        return;
    }
    if (pyexec_mode_kind == PYEXEC_MODE_FRIENDLY_REPL && pyexec_file_if_exists("main.py") & PYEXEC_FORCED_EXIT) {
        return;
    }
    while (!(pyexec_mode_kind == PYEXEC_MODE_RAW_REPL ? pyexec_raw_repl() : pyexec_friendly_repl())) {
    }
}

void board_main(void) {
    read_options();
    clock_start();
    uart_start_console();
    if (options.flash_kb) {
        files_measure();
    }
    mp_stack_set_top(stack_top);
    mp_stack_set_limit(STACK_BYTES);
    for (;;) {
        gc_init(heap_start, heap_start + 1024 * options.heap_kb);
        mp_init();
        mp_obj_list_append(mp_sys_path, MP_OBJ_NEW_QSTR(MP_QSTR__slash_lib));
        if (options.script) {
            host_exit(run_script());
        }
        run_until_soft_reset();
        mp_hal_stdout_tx_str("MPY: soft reboot\r\n");
        timer_stop_all();
        uart_stop_all();
        gc_sweep_all();
        mp_deinit();
    }
}
