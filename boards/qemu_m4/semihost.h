// Arm semihosting: requests that QEMU carries out on the host. Each takes one instruction of the board's.
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { HOST_READ = 1, HOST_UPDATE = 3, HOST_WRITE = 5, HOST_WRITE_READ = 7, HOST_APPEND = 9 }; // fopen's modes

int host_open(const char *path, int mode);
int host_stream(int number); // the handle of the emulator's standard input, output or error
void host_close(int handle);
size_t host_read(int handle, void *data, size_t size);
size_t host_write(int handle, const void *data, size_t size);
void host_seek(int handle, size_t position);
int host_length(int handle);
bool host_remove(const char *path);
bool host_rename(const char *from, const char *to);
int host_errno(void);
int host_command_output(const char *command, const char *path);
void host_command_line(char *line, size_t size);
__attribute__((noreturn)) void host_exit(int status);
