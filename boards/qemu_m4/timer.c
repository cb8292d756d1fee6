// `machine.Timer`: software timers on SysTick, whose callbacks are scheduled. A soft reset stops them.
#include "board.h"

#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_ON 7
#define TICK_MS 10
enum { ONE_SHOT, PERIODIC };

typedef struct _machine_timer_t {
    mp_obj_base_t base;
    struct _machine_timer_t *next;
    mp_obj_t callback;
    uint32_t period_ms, due_ms;
    bool periodic;
} machine_timer_t;
MP_REGISTER_ROOT_POINTER(struct _machine_timer_t *running_timers);

static mp_obj_t timer_deinit(mp_obj_t self) {
    machine_timer_t *timer = MP_OBJ_TO_PTR(self);
    mp_uint_t state = disable_interrupts();
    for (machine_timer_t **link = &MP_STATE_PORT(running_timers); *link; link = &(*link)->next) {
        if (*link == timer) {
            *link = timer->next;
            break;
        }
    }
    restore_interrupts(state);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(timer_deinit_obj, timer_deinit);

void timer_tick_handler(void) {
    uint32_t now_ms = mp_hal_ticks_ms();
    for (machine_timer_t *timer = MP_STATE_PORT(running_timers); timer; timer = timer->next) {
        if ((int32_t)(now_ms - timer->due_ms) >= 0) {
            timer->due_ms += timer->period_ms;
            if (timer->callback != mp_const_none) {
                mp_sched_schedule(timer->callback, MP_OBJ_FROM_PTR(timer));
            }
            if (!timer->periodic) {
                timer_deinit(MP_OBJ_FROM_PTR(timer));
            }
        }
    }
}

void timer_stop_all(void) {
    SYSTICK_CONTROL = 0;
    MP_STATE_PORT(running_timers) = NULL;
}

static mp_obj_t timer_init(size_t count, const mp_obj_t *arguments, mp_map_t *keywords) {
    enum { MODE, PERIOD, FREQUENCY, CALLBACK };
    static const mp_arg_t allowed[] = {
        { MP_QSTR_mode, MP_ARG_KW_ONLY | MP_ARG_INT, { .u_int = PERIODIC } },
        { MP_QSTR_period, MP_ARG_KW_ONLY | MP_ARG_INT, { .u_int = 1000 } },
        { MP_QSTR_freq, MP_ARG_KW_ONLY | MP_ARG_OBJ, { .u_rom_obj = MP_ROM_NONE } },
        { MP_QSTR_callback, MP_ARG_KW_ONLY | MP_ARG_OBJ, { .u_rom_obj = MP_ROM_NONE } },
    };
    mp_arg_val_t values[MP_ARRAY_SIZE(allowed)];
    mp_arg_parse_all(count - 1, arguments + 1, keywords, MP_ARRAY_SIZE(allowed), allowed, values);
    machine_timer_t *timer = MP_OBJ_TO_PTR(arguments[0]);
    mp_obj_t frequency = values[FREQUENCY].u_obj;
    timer_deinit(arguments[0]);
    timer->period_ms = frequency == mp_const_none ? values[PERIOD].u_int : 1000 / mp_obj_get_float(frequency);
    timer->due_ms = mp_hal_ticks_ms() + timer->period_ms;
    timer->periodic = values[MODE].u_int == PERIODIC;
    timer->callback = values[CALLBACK].u_obj;
    mp_uint_t state = disable_interrupts();
    timer->next = MP_STATE_PORT(running_timers);
    MP_STATE_PORT(running_timers) = timer;
    restore_interrupts(state);
    SYSTICK_RELOAD = TICK_MS * TICKS_PER_MS - 1;
    SYSTICK_CONTROL = SYSTICK_ON;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(timer_init_obj, 1, timer_init);

// The timer's number is accepted and ignored.
static mp_obj_t timer_make_new(const mp_obj_type_t *type, size_t count, size_t keyword_count, const mp_obj_t *arguments) {
    mp_arg_check_num(count, keyword_count, 0, 1, true);
    mp_obj_t timer = MP_OBJ_FROM_PTR(mp_obj_malloc(machine_timer_t, type));
    if (keyword_count) {
        mp_call_method_self_n_kw(MP_OBJ_FROM_PTR(&timer_init_obj), timer, 0, keyword_count, arguments + count);
    }
    return timer;
}

static const mp_rom_map_elem_t timer_table[] = {
    { MP_ROM_QSTR(MP_QSTR_init), MP_ROM_PTR(&timer_init_obj) },
    { MP_ROM_QSTR(MP_QSTR_deinit), MP_ROM_PTR(&timer_deinit_obj) },
    { MP_ROM_QSTR(MP_QSTR_ONE_SHOT), MP_ROM_INT(ONE_SHOT) },
    { MP_ROM_QSTR(MP_QSTR_PERIODIC), MP_ROM_INT(PERIODIC) },
};
static MP_DEFINE_CONST_DICT(timer_locals, timer_table);
MP_DEFINE_CONST_OBJ_TYPE(machine_timer_type, MP_QSTR_Timer, MP_TYPE_FLAG_NONE,
    make_new, timer_make_new, locals_dict, &timer_locals);
