#include "semihost.h"

#include <stdint.h>
#include <string.h>

enum {
    SYS_OPEN = 0x01, SYS_CLOSE = 0x02, SYS_WRITE = 0x05, SYS_READ = 0x06, SYS_SEEK = 0x0A, SYS_FLEN = 0x0C,
    SYS_TMPNAM = 0x0D, SYS_REMOVE = 0x0E, SYS_RENAME = 0x0F, SYS_SYSTEM = 0x12, SYS_ERRNO = 0x13,
    SYS_GET_CMDLINE = 0x15, SYS_EXIT_EXTENDED = 0x20,
};
#define APPLICATION_EXIT 0x20026
#define TEXT(string) (uintptr_t)(string), strlen(string)
#define REQUEST(operation, ...) request(operation, (uintptr_t[]) { __VA_ARGS__ })

static int request(int operation, uintptr_t *arguments) {
    register int r0 __asm("r0") = operation;
    register uintptr_t *r1 __asm("r1") = arguments;
    __asm volatile ("bkpt 0xAB" : "+r" (r0) : "r" (r1) : "memory");
    return r0;
}

int host_open(const char *path, int mode) {
    return REQUEST(SYS_OPEN, (uintptr_t)path, mode, strlen(path));
}

int host_stream(int number) {
    static int handles[3];
    if (!handles[number]) {
        handles[number] = host_open(":tt", 4 * number);
    }
    return handles[number];
}

void host_close(int handle) {
    REQUEST(SYS_CLOSE, handle);
}

size_t host_read(int handle, void *data, size_t size) {
    return size - REQUEST(SYS_READ, handle, (uintptr_t)data, size);
}

size_t host_write(int handle, const void *data, size_t size) {
    return size - REQUEST(SYS_WRITE, handle, (uintptr_t)data, size);
}

void host_seek(int handle, size_t position) {
    REQUEST(SYS_SEEK, handle, position);
}

int host_length(int handle) {
    return REQUEST(SYS_FLEN, handle);
}

bool host_remove(const char *path) {
    return REQUEST(SYS_REMOVE, TEXT(path)) == 0;
}

bool host_rename(const char *from, const char *to) {
    return REQUEST(SYS_RENAME, TEXT(from), TEXT(to)) == 0;
}

int host_errno(void) {
    return request(SYS_ERRNO, NULL);
}

// Semihosting knows nothing of folders, so the host's shell makes and lists them. In `command`, "$P" is `path`.
// Returns an open handle on what the command printed, or -1 if it failed.
int host_command_output(const char *command, const char *path) {
    static char line[1024], output[256];
    if (REQUEST(SYS_TMPNAM, (uintptr_t)output, 0, sizeof output)) {
        return -1;
    }
    char *end = stpcpy(line, "P='");
    for (; *path; path++) {
        if (*path == '\'') {
            end = stpcpy(end, "'\\'");
        }
        *end++ = *path;
    }
    end = stpcpy(stpcpy(end, "'; "), command);
    stpcpy(stpcpy(stpcpy(end, " 2>/dev/null >'"), output), "'");
    int handle = REQUEST(SYS_SYSTEM, TEXT(line)) ? -1 : host_open(output, HOST_READ);
    host_remove(output);
    return handle;
}

void host_command_line(char *line, size_t size) {
    REQUEST(SYS_GET_CMDLINE, (uintptr_t)line, size);
}

void host_exit(int status) {
    for (;;) {
        REQUEST(SYS_EXIT_EXTENDED, APPLICATION_EXIT, status);
    }
}
