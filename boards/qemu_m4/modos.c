// The `os` module, for one file system whose root is always the current folder.
#include "board.h"
#include "semihost.h"

#define MODE_FOLDER 0x4000
#define MODE_FILE 0x8000
#define BLOCK_BYTES 4096
#define UNBOUNDED_FLASH_KB (16 * 1024)
#define HOST_PATH(name, path) char name[HOST_PATH_SIZE]; files_host_path(mp_obj_str_get_str(path), name)

static mp_obj_t integers(size_t count, const mp_int_t *values) {
    mp_obj_tuple_t *tuple = MP_OBJ_TO_PTR(mp_obj_new_tuple(count, NULL));
    for (size_t index = 0; index < count; index++) {
        tuple->items[index] = mp_obj_new_int(values[index]);
    }
    return MP_OBJ_FROM_PTR(tuple);
}

static mp_obj_t succeeded(bool success) {
    if (!success) {
        mp_raise_OSError(host_errno());
    }
    return mp_const_none;
}

static mp_obj_t os_stat(mp_obj_t path) {
    HOST_PATH(host_path, path);
    int size = files_size(host_path);
    succeeded(size >= 0);
    bool folder = files_is_folder(host_path);
    return integers(10, (mp_int_t[10]) { folder ? MODE_FOLDER : MODE_FILE, [6] = folder ? 0 : size });
}
static MP_DEFINE_CONST_FUN_OBJ_1(os_stat_obj, os_stat);

static mp_obj_t os_statvfs(mp_obj_t path) {
    os_stat(path);
    mp_int_t total = 1024 * (options.flash_kb ? options.flash_kb : UNBOUNDED_FLASH_KB);
    mp_int_t free = MAX(0, total - (mp_int_t)files_measure()) / BLOCK_BYTES;
    return integers(10, (mp_int_t[10]) { BLOCK_BYTES, BLOCK_BYTES, total / BLOCK_BYTES, free, free, [9] = MICROPY_ALLOC_PATH_MAX });
}
static MP_DEFINE_CONST_FUN_OBJ_1(os_statvfs_obj, os_statvfs);

static mp_obj_t os_listdir(size_t count, const mp_obj_t *arguments) {
    HOST_PATH(host_path, count ? arguments[0] : MP_OBJ_NEW_QSTR(MP_QSTR_));
    int handle = host_command_output("LC_ALL=C ls -A \"$P/.\"", host_path);
    if (handle < 0) {
        mp_raise_OSError(MP_ENOENT);
    }
    mp_obj_t names = mp_obj_new_list(0, NULL);
    char name[256];
    for (size_t size = 0; host_read(handle, name + size, 1);) {
        if (name[size] == '\n') {
            mp_obj_list_append(names, mp_obj_new_str(name, size));
            size = 0;
        } else {
            size++;
        }
    }
    host_close(handle);
    return names;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(os_listdir_obj, 0, 1, os_listdir);

static mp_obj_t os_ilistdir(size_t count, const mp_obj_t *arguments) {
    mp_obj_t folder = count ? arguments[0] : MP_OBJ_NEW_QSTR(MP_QSTR_);
    mp_obj_t prefix = mp_binary_op(MP_BINARY_OP_ADD, folder, MP_OBJ_NEW_QSTR(MP_QSTR__slash_));
    mp_obj_list_t *entries = MP_OBJ_TO_PTR(os_listdir(count, arguments));
    for (mp_obj_t *entry = entries->items; entry < entries->items + entries->len; entry++) {
        mp_obj_tuple_t *status = MP_OBJ_TO_PTR(os_stat(mp_binary_op(MP_BINARY_OP_ADD, prefix, *entry)));
        *entry = mp_obj_new_tuple(4, (mp_obj_t[]) { *entry, status->items[0], status->items[1], status->items[6] });
    }
    return mp_getiter(MP_OBJ_FROM_PTR(entries), NULL);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(os_ilistdir_obj, 0, 1, os_ilistdir);

static mp_obj_t os_mkdir(mp_obj_t path) {
    HOST_PATH(host_path, path);
    int handle = host_command_output("mkdir \"$P\"", host_path);
    if (handle < 0) {
        mp_raise_OSError(files_size(host_path) < 0 ? MP_ENOENT : MP_EEXIST);
    }
    host_close(handle);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(os_mkdir_obj, os_mkdir);

static mp_obj_t os_remove(mp_obj_t path) {
    HOST_PATH(host_path, path);
    return succeeded(host_remove(host_path));
}
static MP_DEFINE_CONST_FUN_OBJ_1(os_remove_obj, os_remove);

static mp_obj_t os_rename(mp_obj_t from, mp_obj_t to) {
    HOST_PATH(host_from, from);
    HOST_PATH(host_to, to);
    return succeeded(host_rename(host_from, host_to));
}
static MP_DEFINE_CONST_FUN_OBJ_2(os_rename_obj, os_rename);

static mp_obj_t os_getcwd(void) {
    return MP_OBJ_NEW_QSTR(MP_QSTR__slash_);
}
static MP_DEFINE_CONST_FUN_OBJ_0(os_getcwd_obj, os_getcwd);

// Every write has already reached the host.
static mp_obj_t os_sync(void) {
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_0(os_sync_obj, os_sync);

static const mp_rom_map_elem_t os_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_os) },
    { MP_ROM_QSTR(MP_QSTR_getcwd), MP_ROM_PTR(&os_getcwd_obj) },
    { MP_ROM_QSTR(MP_QSTR_ilistdir), MP_ROM_PTR(&os_ilistdir_obj) },
    { MP_ROM_QSTR(MP_QSTR_listdir), MP_ROM_PTR(&os_listdir_obj) },
    { MP_ROM_QSTR(MP_QSTR_mkdir), MP_ROM_PTR(&os_mkdir_obj) },
    { MP_ROM_QSTR(MP_QSTR_remove), MP_ROM_PTR(&os_remove_obj) },
    { MP_ROM_QSTR(MP_QSTR_rename), MP_ROM_PTR(&os_rename_obj) },
    { MP_ROM_QSTR(MP_QSTR_rmdir), MP_ROM_PTR(&os_remove_obj) },
    { MP_ROM_QSTR(MP_QSTR_stat), MP_ROM_PTR(&os_stat_obj) },
    { MP_ROM_QSTR(MP_QSTR_statvfs), MP_ROM_PTR(&os_statvfs_obj) },
    { MP_ROM_QSTR(MP_QSTR_sync), MP_ROM_PTR(&os_sync_obj) },
};
DEFINE_MODULE(os_module, os_table);
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_os, os_module);
