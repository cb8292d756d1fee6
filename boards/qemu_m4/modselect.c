// The `select` module: `poll`, which is how a program asks whether the console has input.
#include "board.h"
#include "py/stream.h"

#define MOST_STREAMS 6

typedef struct {
    mp_obj_base_t base;
    mp_obj_t streams[MOST_STREAMS];
    uint8_t events[MOST_STREAMS];
} poller_t;

// The index of a stream, or with MP_OBJ_NULL of a free place; -1 when there is none.
static int find(poller_t *poller, mp_obj_t stream) {
    int index = MOST_STREAMS - 1;
    while (index >= 0 && poller->streams[index] != stream) {
        index--;
    }
    return index;
}

static mp_obj_t poller_unregister(mp_obj_t self, mp_obj_t stream) {
    poller_t *poller = MP_OBJ_TO_PTR(self);
    int index = find(poller, stream);
    if (index >= 0) {
        poller->streams[index] = MP_OBJ_NULL;
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(poller_unregister_obj, poller_unregister);

static mp_obj_t poller_register(size_t count, const mp_obj_t *arguments) {
    poller_t *poller = MP_OBJ_TO_PTR(arguments[0]);
    mp_get_stream_raise(arguments[1], MP_STREAM_OP_IOCTL);
    poller_unregister(arguments[0], arguments[1]);
    int index = find(poller, MP_OBJ_NULL);
    if (index < 0) {
        mp_raise_OSError(MP_ENOMEM);
    }
    poller->streams[index] = arguments[1];
    poller->events[index] = count > 2 ? mp_obj_get_int(arguments[2]) : MP_STREAM_POLL_RD | MP_STREAM_POLL_WR;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(poller_register_obj, 2, 3, poller_register);

// The (stream, events) pairs that are ready. An empty answer allocates nothing.
static mp_obj_t poller_ipoll(size_t count, const mp_obj_t *arguments) {
    poller_t *poller = MP_OBJ_TO_PTR(arguments[0]);
    mp_int_t timeout_ms = count > 1 && arguments[1] != mp_const_none ? mp_obj_get_int(arguments[1]) : -1;
    uint64_t deadline_us = timeout_ms < 0 ? UINT64_MAX : clock_us() + 1000ULL * timeout_ms;
    mp_obj_t ready[MOST_STREAMS];
    size_t ready_count = 0;
    do {
        for (int index = 0; index < MOST_STREAMS; index++) {
            mp_obj_t stream = poller->streams[index];
            int error;
            mp_uint_t events = stream ? mp_get_stream(stream)->ioctl(stream, MP_STREAM_POLL, poller->events[index], &error) : 0;
            if (events == MP_STREAM_ERROR) {
                mp_raise_OSError(error);
            } else if (events) {
                ready[ready_count++] = mp_obj_new_tuple(2, (mp_obj_t[]) { stream, MP_OBJ_NEW_SMALL_INT(events) });
            }
        }
    } while (!ready_count && clock_wait_until(deadline_us));
    return mp_obj_new_tuple(ready_count, ready);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(poller_ipoll_obj, 1, 2, poller_ipoll);

static mp_obj_t poller_poll(size_t count, const mp_obj_t *arguments) {
    return mp_call_function_1(MP_OBJ_FROM_PTR(&mp_type_list), poller_ipoll(count, arguments));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(poller_poll_obj, 1, 2, poller_poll);

static const mp_rom_map_elem_t poller_table[] = {
    { MP_ROM_QSTR(MP_QSTR_register), MP_ROM_PTR(&poller_register_obj) },
    { MP_ROM_QSTR(MP_QSTR_unregister), MP_ROM_PTR(&poller_unregister_obj) },
    { MP_ROM_QSTR(MP_QSTR_poll), MP_ROM_PTR(&poller_poll_obj) },
    { MP_ROM_QSTR(MP_QSTR_ipoll), MP_ROM_PTR(&poller_ipoll_obj) },
};
static MP_DEFINE_CONST_DICT(poller_locals, poller_table);
static MP_DEFINE_CONST_OBJ_TYPE(poller_type, MP_QSTR_poll, MP_TYPE_FLAG_NONE, locals_dict, &poller_locals);

static mp_obj_t select_poll(void) {
    poller_t *poller = m_new0(poller_t, 1);
    poller->base.type = &poller_type;
    return MP_OBJ_FROM_PTR(poller);
}
static MP_DEFINE_CONST_FUN_OBJ_0(select_poll_obj, select_poll);

static const mp_rom_map_elem_t select_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_select) },
    { MP_ROM_QSTR(MP_QSTR_poll), MP_ROM_PTR(&select_poll_obj) },
    { MP_ROM_QSTR(MP_QSTR_POLLIN), MP_ROM_INT(MP_STREAM_POLL_RD) },
    { MP_ROM_QSTR(MP_QSTR_POLLOUT), MP_ROM_INT(MP_STREAM_POLL_WR) },
};
DEFINE_MODULE(select_module, select_table);
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_select, select_module);
