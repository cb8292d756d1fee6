// Time, sleep and the instruction counter. Under QEMU's `-icount shift=0` an instruction takes one nanosecond.
#include "board.h"

typedef volatile struct {
    uint32_t control, value, reload, interrupt;
} countdown_t;

#define COUNTER ((countdown_t *)0x40000000)
#define ALARM ((countdown_t *)0x40001000)
#define ALARM_INTERRUPT 9
#define COUNTDOWN_ENABLE 1
#define COUNTDOWN_INTERRUPT_ENABLE 8
#define TICKS_PER_US (PERIPHERAL_HZ / 1000000)
#define INSTRUCTIONS_PER_TICK 40
#define LONGEST_ALARM_US 60000000 // well within the 171 s in which the counter goes round

static uint64_t ticks, idle_ticks;

static uint64_t read_ticks(void) {
    mp_uint_t state = disable_interrupts();
    uint64_t now = ticks += (uint32_t)(~COUNTER->value - (uint32_t)ticks);
    restore_interrupts(state);
    return now;
}

void clock_start(void) {
    COUNTER->reload = UINT32_MAX;
    COUNTER->control = COUNTDOWN_ENABLE;
    ALARM->reload = LONGEST_ALARM_US * TICKS_PER_US;
    ALARM->control = COUNTDOWN_ENABLE | COUNTDOWN_INTERRUPT_ENABLE;
    ENABLE_INTERRUPT(ALARM_INTERRUPT);
}

void clock_alarm_handler(void) {
    ALARM->interrupt = 1;
    read_ticks();
}

uint64_t clock_us(void) {
    return read_ticks() / TICKS_PER_US;
}

// The counter steps once in 40 instructions, but 40 readings taken 3 instructions apart meet each phase of that step
// once. Their sum therefore grows by exactly one with every instruction (Hermite's identity).
uint64_t clock_instructions(void) {
    mp_uint_t state = disable_interrupts();
    uint64_t coarse = read_ticks() * INSTRUCTIONS_PER_TICK;
    uint32_t sum = 0, reading;
    __asm volatile (".rept 40; ldr %1, [%2]; sub %0, %1; nop; .endr" : "+&r" (sum), "=&r" (reading) : "r" (&COUNTER->value));
    restore_interrupts(state);
    return coarse + (int32_t)(sum - (uint32_t)coarse) - idle_ticks * INSTRUCTIONS_PER_TICK;
}

// Sleeps until the deadline or an interrupt. One that came just before costs a delay, which is therefore kept short.
void clock_idle_until(uint64_t deadline_us) {
    const uint64_t longest_us = 20000;
    mp_uint_t state = disable_interrupts();
    uint64_t start = read_ticks(), now_us = start / TICKS_PER_US;
    if (now_us < deadline_us) {
        // When it skips idle time, QEMU goes on to the alarm's next period before it wakes the processor.
        ALARM->reload = 100 * TICKS_PER_US;
        ALARM->value = MIN(deadline_us - now_us, longest_us) * TICKS_PER_US;
        __asm volatile ("wfi");
        ALARM->reload = LONGEST_ALARM_US * TICKS_PER_US;
        idle_ticks += read_ticks() - start;
    }
    restore_interrupts(state);
}

// One turn of a wait during which Ctrl-C and timers work. Returns false once the deadline has passed.
bool clock_wait_until(uint64_t deadline_us) {
    mp_handle_pending(true);
    if (clock_us() >= deadline_us) {
        return false;
    }
    clock_idle_until(deadline_us);
    return true;
}

mp_uint_t mp_hal_ticks_ms(void) {
    return read_ticks() / TICKS_PER_MS;
}

// The `emulator` module is the one thing here that a stock board lacks. Only measurements may use it.
static mp_obj_t emulator_instructions(void) {
    return mp_obj_new_int_from_ull(clock_instructions());
}
static MP_DEFINE_CONST_FUN_OBJ_0(emulator_instructions_obj, emulator_instructions);

// The instructions since the previous call. Below 2^30 it allocates nothing.
static mp_obj_t emulator_lap(void) {
    static uint64_t previous;
    uint64_t now = clock_instructions(), lap = now - previous;
    previous = now;
    return lap >> 30 ? mp_obj_new_int_from_ull(lap) : MP_OBJ_NEW_SMALL_INT(lap);
}
static MP_DEFINE_CONST_FUN_OBJ_0(emulator_lap_obj, emulator_lap);

static const mp_rom_map_elem_t emulator_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_emulator) },
    { MP_ROM_QSTR(MP_QSTR_instructions), MP_ROM_PTR(&emulator_instructions_obj) },
    { MP_ROM_QSTR(MP_QSTR_lap), MP_ROM_PTR(&emulator_lap_obj) },
};
DEFINE_MODULE(emulator_module, emulator_table);
MP_REGISTER_MODULE(MP_QSTR_emulator, emulator_module);
