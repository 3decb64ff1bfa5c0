/* launcher REPORT MICROSECONDS PROGRAM [ARG]...
 *
 * Runs a program, and writes to REPORT how it ended and what it cost. A process is charged with the
 * memory of the one that forked it, so that must be something far smaller than the compiler.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static pid_t child;
static volatile sig_atomic_t timed_out;

/* The program has a process group of its own, so that what it started stops with it. */
static void stop(int cause) {
    timed_out = cause == SIGALRM;
    kill(-child, SIGKILL);
}

static long long microseconds(struct timeval time) { return time.tv_sec * 1000000LL + time.tv_usec; }

static long long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000LL + time.tv_nsec / 1000;
}

int main(int argc, char **argv) {
    static const int causes[] = {SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    int failure[2], error = 0, status;
    sigset_t all, usual;
    if (argc < 4 || pipe2(failure, O_CLOEXEC) != 0) return 1;

    /* Signals wait until there is a child for `stop` to kill. */
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &usual);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    long long start = now();
    child = fork();
    if (child < 0) return 1;
    setpgid(child, child);
    if (child == 0) {
        sigprocmask(SIG_SETMASK, &usual, NULL);
        execvp(argv[3], argv + 3);
        error = errno;
        _exit(write(failure[1], &error, sizeof error) > 0 ? 127 : 126);
    }
    close(failure[1]);
    for (size_t i = 0; i < sizeof causes / sizeof *causes; i++) signal(causes[i], stop);
    long long limit = atoll(argv[2]);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {limit / 1000000, limit % 1000000}}, NULL);
    sigprocmask(SIG_SETMASK, &usual, NULL);

    struct rusage usage;
    if (read(failure[0], &error, sizeof error) < 0 || wait4(child, &status, 0, &usage) < 0) return 1;
    sigprocmask(SIG_BLOCK, &all, NULL);
    long long elapsed = now() - start;
    FILE *report = fopen(argv[1], "w");
    if (!report) return 1;
    fprintf(report, "%d %d %d %lld %lld %ld\n", error, timed_out, status,
            microseconds(usage.ru_utime) + microseconds(usage.ru_stime), elapsed, usage.ru_maxrss);
    return fclose(report) != 0;
}
