#include "shared/runtime/interrupt_char.h"

#define mp_hal_pin_obj_t int // keeps py/mphal.h from asking for extmod/

static inline mp_uint_t disable_interrupts(void) {
    mp_uint_t previous;
    __asm volatile ("mrs %0, primask; cpsid i" : "=r" (previous) : : "memory");
    return previous;
}

static inline void restore_interrupts(mp_uint_t previous) {
    __asm volatile ("msr primask, %0" : : "r" (previous) : "memory");
}

#define MICROPY_BEGIN_ATOMIC_SECTION() disable_interrupts()
#define MICROPY_END_ATOMIC_SECTION(state) restore_interrupts(state)
