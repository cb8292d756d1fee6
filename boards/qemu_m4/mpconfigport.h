// The feature level and speed options that the stock rp2 and stm32 ports share, and no others.
#include <alloca.h>
#include <stdint.h>

#define MICROPY_CONFIG_ROM_LEVEL MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES // includes the map lookup cache
#define MICROPY_OPT_COMPUTED_GOTO 1
#define MICROPY_ENABLE_GC 1
#define MICROPY_ENABLE_EMERGENCY_EXCEPTION_BUF 1
#define MICROPY_FLOAT_IMPL MICROPY_FLOAT_IMPL_FLOAT
#define MICROPY_LONGINT_IMPL MICROPY_LONGINT_IMPL_MPZ
#define MICROPY_PERSISTENT_CODE_LOAD 1
#define MICROPY_EMIT_THUMB 1
#define MICROPY_EMIT_INLINE_THUMB 1
#define MICROPY_MAKE_POINTER_CALLABLE(p) ((void *)((uintptr_t)(p) | 1))
#define MICROPY_SCHEDULER_DEPTH 8
#define MICROPY_ALLOC_PATH_MAX 128
#define MICROPY_MODULE_OVERRIDE_MAIN_IMPORT 1
#define MICROPY_USE_INTERNAL_ERRNO 1

// The source package has no extmod/, so this port brings its own files and modules.
#define MICROPY_HAS_FILE_READER 1
#define MICROPY_PY_BUILTINS_HELP 0
#define MICROPY_PY_UCTYPES 0

#define MICROPY_HW_BOARD_NAME "QEMU mps2-an386"
#define MICROPY_HW_MCU_NAME "Cortex-M4F"
#define MICROPY_PY_SYS_PLATFORM "mps2"

#define MP_SSIZE_MAX 0x7fffffff
#define MP_STATE_PORT MP_STATE_VM
typedef intptr_t mp_int_t;
typedef uintptr_t mp_uint_t;
typedef long mp_off_t;
