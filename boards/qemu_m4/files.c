// `open` and `import`. The board's flash is the folder in which QEMU runs.
#include <string.h>

#include "board.h"
#include "py/builtin.h"
#include "py/lexer.h"
#include "py/stream.h"
#include "semihost.h"

#define CLOSED (-1)

typedef struct {
    mp_obj_base_t base;
    int handle;
    size_t position;
    bool standard; // one of the emulator's own streams
} file_t;

static size_t used_bytes; // kept only while the flash has a size

// ".." is refused, so that no path leads out of the folder.
void files_host_path(const char *path, char *host_path) {
    if (strlen(path) > MICROPY_ALLOC_PATH_MAX) {
        mp_raise_OSError(MP_EINVAL);
    }
    strcpy(stpcpy(stpcpy(host_path, "./"), path), "/");
    if (strstr(host_path, "/../")) {
        mp_raise_OSError(MP_ENOENT);
    }
    host_path[strlen(host_path) - 1] = 0;
}

// -1 when there is nothing at that path.
int files_size(const char *host_path) {
    int handle = host_open(host_path, HOST_READ);
    if (handle < 0) {
        return -1;
    }
    int size = host_length(handle);
    host_close(handle);
    return size;
}

bool files_is_folder(const char *host_path) {
    char inside[HOST_PATH_SIZE];
    strcpy(stpcpy(inside, host_path), "/.");
    return files_size(inside) >= 0;
}

size_t files_measure(void) {
    int handle = host_command_output("find . -type f -exec cat {} +", "");
    if (handle >= 0) {
        used_bytes = host_length(handle);
        host_close(handle);
    }
    return used_bytes;
}

static mp_uint_t file_read(mp_obj_t self, void *data, mp_uint_t size, int *error) {
    file_t *file = MP_OBJ_TO_PTR(self);
    if (file->handle == CLOSED) {
        *error = MP_EBADF;
        return MP_STREAM_ERROR;
    }
    size = host_read(file->handle, data, size);
    file->position += size;
    return size;
}

static mp_uint_t file_write(mp_obj_t self, const void *data, mp_uint_t size, int *error) {
    file_t *file = MP_OBJ_TO_PTR(self);
    if (options.flash_kb && !file->standard) {
        size_t room = 1024 * options.flash_kb;
        if (used_bytes + size > room && files_measure() + size > room) {
            *error = MP_ENOSPC;
            return MP_STREAM_ERROR;
        }
        used_bytes += size;
    }
    size_t written = file->handle == CLOSED ? 0 : host_write(file->handle, data, size);
    file->position += written;
    if (size && !written) {
        *error = MP_EBADF;
        return MP_STREAM_ERROR;
    }
    return written;
}

static mp_uint_t file_ioctl(mp_obj_t self, mp_uint_t request, uintptr_t argument, int *error) {
    file_t *file = MP_OBJ_TO_PTR(self);
    if (request == MP_STREAM_CLOSE) {
        if (file->handle != CLOSED && !file->standard) {
            host_close(file->handle);
        }
        file->handle = CLOSED;
    } else if (request == MP_STREAM_SEEK && file->handle != CLOSED) {
        struct mp_stream_seek_t *seek = (struct mp_stream_seek_t *)argument;
        seek->offset += seek->whence == MP_SEEK_CUR ? file->position : seek->whence == MP_SEEK_END ? host_length(file->handle) : 0;
        host_seek(file->handle, file->position = seek->offset);
    } else if (request != MP_STREAM_FLUSH || file->handle == CLOSED) {
        *error = MP_EINVAL;
        return MP_STREAM_ERROR;
    }
    return 0;
}

static const mp_rom_map_elem_t file_table[] = {
    { MP_ROM_QSTR(MP_QSTR_read), MP_ROM_PTR(&mp_stream_read_obj) },
    { MP_ROM_QSTR(MP_QSTR_readinto), MP_ROM_PTR(&mp_stream_readinto_obj) },
    { MP_ROM_QSTR(MP_QSTR_readline), MP_ROM_PTR(&mp_stream_unbuffered_readline_obj) },
    { MP_ROM_QSTR(MP_QSTR_readlines), MP_ROM_PTR(&mp_stream_unbuffered_readlines_obj) },
    { MP_ROM_QSTR(MP_QSTR_write), MP_ROM_PTR(&mp_stream_write_obj) },
    { MP_ROM_QSTR(MP_QSTR_flush), MP_ROM_PTR(&mp_stream_flush_obj) },
    { MP_ROM_QSTR(MP_QSTR_seek), MP_ROM_PTR(&mp_stream_seek_obj) },
    { MP_ROM_QSTR(MP_QSTR_tell), MP_ROM_PTR(&mp_stream_tell_obj) },
    { MP_ROM_QSTR(MP_QSTR_close), MP_ROM_PTR(&mp_stream_close_obj) },
    { MP_ROM_QSTR(MP_QSTR___del__), MP_ROM_PTR(&mp_stream_close_obj) },
    { MP_ROM_QSTR(MP_QSTR___enter__), MP_ROM_PTR(&mp_identity_obj) },
    { MP_ROM_QSTR(MP_QSTR___exit__), MP_ROM_PTR(&mp_stream___exit___obj) },
};
static MP_DEFINE_CONST_DICT(file_locals, file_table);
static const mp_stream_p_t binary_stream = { .read = file_read, .write = file_write, .ioctl = file_ioctl };
static const mp_stream_p_t text_stream = { .read = file_read, .write = file_write, .ioctl = file_ioctl, .is_text = true };
static MP_DEFINE_CONST_OBJ_TYPE(binary_file_type, MP_QSTR_FileIO, MP_TYPE_FLAG_ITER_IS_STREAM,
    protocol, &binary_stream, locals_dict, &file_locals);
static MP_DEFINE_CONST_OBJ_TYPE(text_file_type, MP_QSTR_TextIOWrapper, MP_TYPE_FLAG_ITER_IS_STREAM,
    protocol, &text_stream, locals_dict, &file_locals);

static int open_on_host(const char *path, const char *mode) {
    char host_path[HOST_PATH_SIZE];
    files_host_path(path, host_path);
    if (files_is_folder(host_path)) {
        mp_raise_OSError(MP_EISDIR);
    }
    if (strchr(mode, 'x') && files_size(host_path) >= 0) {
        mp_raise_OSError(MP_EEXIST);
    }
    int host_mode = strchr(mode, 'a') ? HOST_APPEND : strpbrk(mode, "wx") ? HOST_WRITE : HOST_READ;
    int handle = host_open(host_path, host_mode + (strchr(mode, '+') ? HOST_UPDATE - HOST_READ : 0));
    if (handle < 0) {
        mp_raise_OSError(host_errno());
    }
    return handle;
}

// As on the unix port, the numbers 0 to 2 open the emulator's standard streams.
static mp_obj_t builtin_open(size_t count, const mp_obj_t *arguments, mp_map_t *keywords) {
    enum { PATH, MODE };
    static const mp_arg_t allowed[] = {
        { MP_QSTR_file, MP_ARG_REQUIRED | MP_ARG_OBJ },
        { MP_QSTR_mode, MP_ARG_OBJ, { .u_rom_obj = MP_ROM_QSTR(MP_QSTR_r) } },
        { MP_QSTR_buffering, MP_ARG_OBJ },
        { MP_QSTR_encoding, MP_ARG_OBJ },
    };
    mp_arg_val_t values[MP_ARRAY_SIZE(allowed)];
    mp_arg_parse_all(count, arguments, keywords, MP_ARRAY_SIZE(allowed), allowed, values);
    mp_obj_t path = values[PATH].u_obj;
    const char *mode = mp_obj_str_get_str(values[MODE].u_obj);
    file_t *file = mp_obj_malloc_with_finaliser(file_t, strchr(mode, 'b') ? &binary_file_type : &text_file_type);
    file->handle = CLOSED;
    file->standard = mp_obj_is_small_int(path) && (mp_uint_t)MP_OBJ_SMALL_INT_VALUE(path) <= 2;
    file->handle = file->standard ? host_stream(MP_OBJ_SMALL_INT_VALUE(path)) : open_on_host(mp_obj_str_get_str(path), mode);
    file->position = 0;
    if (strchr(mode, 'a') && !file->standard) {
        host_seek(file->handle, file->position = host_length(file->handle));
    }
    return MP_OBJ_FROM_PTR(file);
}
MP_DEFINE_CONST_FUN_OBJ_KW(mp_builtin_open_obj, 1, builtin_open);

mp_import_stat_t mp_import_stat(const char *path) {
    char host_path[HOST_PATH_SIZE];
    files_host_path(path, host_path);
    return files_size(host_path) < 0 ? MP_IMPORT_STAT_NO_EXIST : files_is_folder(host_path) ? MP_IMPORT_STAT_DIR : MP_IMPORT_STAT_FILE;
}

// A module is read a little at a time, so that importing needs no room for its whole file.
typedef struct {
    int handle;
    uint8_t next, size, data[56];
} module_reader_t;

static mp_uint_t module_read_byte(void *state) {
    module_reader_t *reader = state;
    if (reader->next == reader->size) {
        reader->next = 0;
        reader->size = host_read(reader->handle, reader->data, sizeof reader->data);
    }
    return reader->size ? reader->data[reader->next++] : MP_READER_EOF;
}

static void module_close(void *state) {
    host_close(((module_reader_t *)state)->handle);
    m_del_obj(module_reader_t, state);
}

void mp_reader_new_file(mp_reader_t *reader, qstr path) {
    module_reader_t *state = m_new0(module_reader_t, 1);
    state->handle = open_on_host(qstr_str(path), "r");
    *reader = (mp_reader_t) { state, module_read_byte, module_close };
}

mp_lexer_t *mp_lexer_new_from_file(qstr path) {
    mp_reader_t reader;
    mp_reader_new_file(&reader, path);
    return mp_lexer_new(path, reader);
}
