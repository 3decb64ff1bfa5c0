/* Preloaded into a program under test, this makes the C library misbehave as the environment says.
 *
 *   INTERRUPT=1    Every other call fails with EINTR, and transfers are short.
 *   NO_TMPFILE=1   The file system has neither O_TMPFILE nor RENAME_NOREPLACE.
 *   ROOM=n         The disk is full once n bytes have been written to files.
 *   FREED=1        With ROOM: closing a file that has no name makes room enough.
 *   AVAILABLE=n    The disk claims to have n GiB free.
 *   FAIL=call      That call fails with EIO.
 *   SIGNAL=call    SIGTERM arrives as that call returns.
 *   TRACE=1        Each fsync and rename is named on standard error.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <sys/types.h>
#include <linux/fcntl.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static bool is(const char *variable, const char *call) {
    const char *value = getenv(variable);
    return value && strcmp(value, call) == 0;
}

static bool fail(int cause) {
    errno = cause;
    return true;
}

static bool is_refused(const char *call, bool *was_interrupted) {
    if (getenv("INTERRUPT") && (*was_interrupted = !*was_interrupted)) return fail(EINTR);
    if (getenv("TRACE") && strstr("fsync renameat2", call)) fprintf(stderr, "%s\n", call);
    return is("FAIL", call) && fail(EIO);
}

/* The body of a function that stands in for `name`. */
#define FORWARD(name, failure, ...)                                \
    static bool was_interrupted;                                   \
    if (is_refused(#name, &was_interrupted)) return failure;       \
    __auto_type result = REAL(name)(__VA_ARGS__);                  \
    if (is("SIGNAL", #name)) raise(SIGTERM);                       \
    return result

ssize_t readlink(const char *path, char *to, size_t room) { FORWARD(readlink, -1, path, to, room); }

static size_t shortened(size_t count) { return getenv("INTERRUPT") && count > 999 ? 999 : count; }

int open(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int permissions = va_arg(rest, int);
    va_end(rest);
    if (getenv("NO_TMPFILE") && (flags & O_TMPFILE) == O_TMPFILE && fail(EOPNOTSUPP)) return -1;
    FORWARD(open, -1, path, flags, permissions);
}

ssize_t write(int file, const void *bytes, size_t count) {
    static size_t used;
    if (getenv("ROOM") && file > 2) {
        size_t room = atol(getenv("ROOM")) - used;
        if (room == 0 && fail(ENOSPC)) return -1;
        used += count = count < room ? count : room;
    }
    FORWARD(write, -1, file, bytes, shortened(count));
}

int close(int file) {
    char path[32], target[4096] = "";
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    if (getenv("FREED") && readlink(path, target, sizeof target - 1) > 0 && strstr(target, "(deleted)"))
        unsetenv("ROOM");
    return REAL(close)(file);
}

int fstatvfs(int file, struct statvfs *disk) {
    int result = REAL(fstatvfs)(file, disk);
    if (result == 0 && getenv("AVAILABLE")) disk->f_bavail = (atol(getenv("AVAILABLE")) << 30) / disk->f_frsize;
    return result;
}

int renameat2(int here, const char *from, int there, const char *to, unsigned flags) {
    if (getenv("NO_TMPFILE") && flags && fail(EINVAL)) return -1;
    FORWARD(renameat2, -1, here, from, there, to, flags);
}

ssize_t read(int file, void *bytes, size_t count) { FORWARD(read, -1, file, bytes, shortened(count)); }
ssize_t sendfile(int to, int from, off_t *at, size_t count) { FORWARD(sendfile, -1, to, from, at, shortened(count)); }
int linkat(int here, const char *from, int there, const char *to, int flags) { FORWARD(linkat, -1, here, from, there, to, flags); }
int fstatat(int here, const char *path, void *status, int flags) { FORWARD(fstatat, -1, here, path, status, flags); }
int fsync(int file) { FORWARD(fsync, -1, file); }
int ftruncate(int file, off_t length) { FORWARD(ftruncate, -1, file, length); }
int fchmod(int file, mode_t permissions) { FORWARD(fchmod, -1, file, permissions); }
int mkdir(const char *path, mode_t permissions) { FORWARD(mkdir, -1, path, permissions); }
int remove(const char *path) { FORWARD(remove, -1, path); }
void *opendir(const char *path) { FORWARD(opendir, NULL, path); }
void *readdir(void *folder) {
    if (is("FAIL", "readdir") && fail(EIO)) return NULL;
    return REAL(readdir)(folder);
}
