// The `machine` module: resets, the watchdog and pins. UART and Timer have their own files.
#include "board.h"
#include "shared/runtime/pyexec.h"

#define WATCHDOG_LOAD REGISTER(0x40008000)
#define WATCHDOG_CONTROL REGISTER(0x40008008)
#define WATCHDOG_CLEAR REGISTER(0x4000800C)
#define WATCHDOG_LONGEST_MS 8388 // a Pico's, the shortest of the stock boards
enum { PIN_IN, PIN_OUT, PIN_PULL_UP = 1 };

// As on a stock board, nothing but a hard reset stops it.
static mp_obj_t watchdog_make_new(const mp_obj_type_t *type, size_t count, size_t keyword_count, const mp_obj_t *arguments) {
    enum { ID, TIMEOUT };
    static const mp_arg_t allowed[] = {
        { MP_QSTR_id, MP_ARG_INT, { .u_int = 0 } },
        { MP_QSTR_timeout, MP_ARG_INT, { .u_int = 5000 } },
    };
    mp_arg_val_t values[MP_ARRAY_SIZE(allowed)];
    mp_arg_parse_all_kw_array(count, keyword_count, arguments, MP_ARRAY_SIZE(allowed), allowed, values);
    if (values[TIMEOUT].u_int < 1 || values[TIMEOUT].u_int > WATCHDOG_LONGEST_MS) {
        mp_raise_ValueError(MP_ERROR_TEXT("timeout is 1 to 8388"));
    }
    WATCHDOG_LOAD = values[TIMEOUT].u_int * TICKS_PER_MS;
    WATCHDOG_CONTROL = 1;
    return MP_OBJ_FROM_PTR(mp_obj_malloc(mp_obj_base_t, type));
}

static mp_obj_t watchdog_feed(mp_obj_t self) {
    WATCHDOG_CLEAR = 1;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(watchdog_feed_obj, watchdog_feed);

static const mp_rom_map_elem_t watchdog_table[] = {
    { MP_ROM_QSTR(MP_QSTR_feed), MP_ROM_PTR(&watchdog_feed_obj) },
};
static MP_DEFINE_CONST_DICT(watchdog_locals, watchdog_table);
static MP_DEFINE_CONST_OBJ_TYPE(watchdog_type, MP_QSTR_WDT, MP_TYPE_FLAG_NONE,
    make_new, watchdog_make_new, locals_dict, &watchdog_locals);

// QEMU wires no pin to anything: a pin of any name or number only remembers its level.
typedef struct {
    mp_obj_base_t base;
    bool high;
} pin_t;

static mp_obj_t pin_make_new(const mp_obj_type_t *type, size_t count, size_t keyword_count, const mp_obj_t *arguments) {
    enum { ID, MODE, PULL, VALUE };
    static const mp_arg_t allowed[] = {
        { MP_QSTR_id, MP_ARG_REQUIRED | MP_ARG_OBJ },
        { MP_QSTR_mode, MP_ARG_OBJ },
        { MP_QSTR_pull, MP_ARG_OBJ },
        { MP_QSTR_value, MP_ARG_KW_ONLY | MP_ARG_BOOL, { .u_bool = false } },
    };
    mp_arg_val_t values[MP_ARRAY_SIZE(allowed)];
    mp_arg_parse_all_kw_array(count, keyword_count, arguments, MP_ARRAY_SIZE(allowed), allowed, values);
    pin_t *pin = mp_obj_malloc(pin_t, type);
    pin->high = values[VALUE].u_bool || values[PULL].u_obj == MP_OBJ_NEW_SMALL_INT(PIN_PULL_UP);
    return MP_OBJ_FROM_PTR(pin);
}

static mp_obj_t pin_call(mp_obj_t self, size_t count, size_t keyword_count, const mp_obj_t *arguments) {
    mp_arg_check_num(count, keyword_count, 0, 1, false);
    pin_t *pin = MP_OBJ_TO_PTR(self);
    if (count == 0) {
        return MP_OBJ_NEW_SMALL_INT(pin->high);
    }
    pin->high = mp_obj_is_true(arguments[0]);
    return mp_const_none;
}

static mp_obj_t pin_value(size_t count, const mp_obj_t *arguments) {
    return pin_call(arguments[0], count - 1, 0, arguments + 1);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(pin_value_obj, 1, 2, pin_value);

static mp_obj_t pin_on(mp_obj_t self) {
    return mp_call_function_1(self, mp_const_true);
}
static MP_DEFINE_CONST_FUN_OBJ_1(pin_on_obj, pin_on);

static mp_obj_t pin_off(mp_obj_t self) {
    return mp_call_function_1(self, mp_const_false);
}
static MP_DEFINE_CONST_FUN_OBJ_1(pin_off_obj, pin_off);

static const mp_rom_map_elem_t pin_table[] = {
    { MP_ROM_QSTR(MP_QSTR_value), MP_ROM_PTR(&pin_value_obj) },
    { MP_ROM_QSTR(MP_QSTR_on), MP_ROM_PTR(&pin_on_obj) },
    { MP_ROM_QSTR(MP_QSTR_off), MP_ROM_PTR(&pin_off_obj) },
    { MP_ROM_QSTR(MP_QSTR_IN), MP_ROM_INT(PIN_IN) },
    { MP_ROM_QSTR(MP_QSTR_OUT), MP_ROM_INT(PIN_OUT) },
    { MP_ROM_QSTR(MP_QSTR_PULL_UP), MP_ROM_INT(PIN_PULL_UP) },
};
static MP_DEFINE_CONST_DICT(pin_locals, pin_table);
static MP_DEFINE_CONST_OBJ_TYPE(pin_type, MP_QSTR_Pin, MP_TYPE_FLAG_NONE,
    make_new, pin_make_new, call, pin_call, locals_dict, &pin_locals);

static mp_obj_t machine_reset(void) {
    board_reset(HARD_RESET);
}
static MP_DEFINE_CONST_FUN_OBJ_0(machine_reset_obj, machine_reset);

static mp_obj_t machine_soft_reset(void) {
    pyexec_system_exit = PYEXEC_FORCED_EXIT;
    mp_raise_type(&mp_type_SystemExit);
}
static MP_DEFINE_CONST_FUN_OBJ_0(machine_soft_reset_obj, machine_soft_reset);

static mp_obj_t machine_reset_cause(void) {
    return MP_OBJ_NEW_SMALL_INT(reset_cause);
}
static MP_DEFINE_CONST_FUN_OBJ_0(machine_reset_cause_obj, machine_reset_cause);

static mp_obj_t machine_idle(void) {
    clock_wait_until(clock_us() + 1000);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_0(machine_idle_obj, machine_idle);

static const mp_rom_map_elem_t machine_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_machine) },
    { MP_ROM_QSTR(MP_QSTR_Pin), MP_ROM_PTR(&pin_type) },
    { MP_ROM_QSTR(MP_QSTR_Timer), MP_ROM_PTR(&machine_timer_type) },
    { MP_ROM_QSTR(MP_QSTR_UART), MP_ROM_PTR(&machine_uart_type) },
    { MP_ROM_QSTR(MP_QSTR_WDT), MP_ROM_PTR(&watchdog_type) },
    { MP_ROM_QSTR(MP_QSTR_idle), MP_ROM_PTR(&machine_idle_obj) },
    { MP_ROM_QSTR(MP_QSTR_reset), MP_ROM_PTR(&machine_reset_obj) },
    { MP_ROM_QSTR(MP_QSTR_soft_reset), MP_ROM_PTR(&machine_soft_reset_obj) },
    { MP_ROM_QSTR(MP_QSTR_reset_cause), MP_ROM_PTR(&machine_reset_cause_obj) },
    { MP_ROM_QSTR(MP_QSTR_PWRON_RESET), MP_ROM_INT(POWER_ON_RESET) },
    { MP_ROM_QSTR(MP_QSTR_HARD_RESET), MP_ROM_INT(HARD_RESET) },
    { MP_ROM_QSTR(MP_QSTR_WDT_RESET), MP_ROM_INT(WATCHDOG_RESET) },
};
DEFINE_MODULE(machine_module, machine_table);
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_machine, machine_module);
