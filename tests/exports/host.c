/* Calls the library that `calc.rsd` is built to. Each argument names a check to make. */
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include "calc.h"

#define OK(call) assert((call) == 0)
#define FAILS(call, cause) assert((call) != 0 && strstr(calc_error(), cause))

static void values(void) {
  int64_t n;
  double x;
  bool truth;
  char *text;
  size_t length;
  calc_value *power;
  assert(*calc_error() == 0);
  assert(calc_cube(-3, &n) == 0 && n == -27);
  assert(calc_mix(1.5, true, 2.5, &x) == 0 && x == 1.5);
  assert(calc_mix(1.5, false, 2.5, &x) == 0 && x == 2.5);
  assert(calc_positive(2, &truth) == 0 && truth);
  assert(calc_positive(0, &truth) == 0 && !truth);
  assert(calc_tableSum(&n) == 0 && n == 5050);
  OK(calc_greet("a\0b and no more", 3, &text, &length));
  assert(length == 10 && memcmp(text, "hello, a\0b", 11) == 0);
  calc_free(text);
  OK(calc_greet(NULL, 0, &text, &length));
  calc_free(text);
  OK(calc_compile(10, &power));
  assert(calc_apply(power, 2, &n) == 0 && n == 1024);
  assert(calc_apply(power, 3, &n) == 0 && n == 59049);
  calc_release(power);
  calc_release(NULL);
  printf("one ");
  OK(calc_say("two ", 4));
  printf("three");
}

static void failures(void) {
  int64_t n = 7;
  char *text;
  size_t length;
  calc_value *power, *empty, *later, *notes;
  OK(calc_compile(2, &power));
  OK(calc_upTo(0, &empty));
  OK(calc_later(empty, &later));
  OK(calc_notes(&notes));
  for (int round = 0; round < 2; round++) {
    FAILS(calc_broken(&n), "division by zero\n  at calc.rsd:");
    FAILS(calc_now(later, &n), "division by zero");
    FAILS(calc_depth(-1, &n), "stack overflow");
    FAILS(calc_quit(0), "exited with status 0");
    FAILS(calc_slurp("absent", 6, &text, &length), "absent");
    FAILS(calc_note(notes, 0, &text, &length), "division by zero");
    FAILS(calc_cube(2, NULL), "null pointer");
    FAILS(calc_greet(NULL, 1, &text, &length), "null pointer");
    FAILS(calc_greet("", 0, &text, NULL), "null pointer");
    FAILS(calc_apply(NULL, 2, &n), "null pointer");
    FAILS(calc_apply(empty, 2, &n), "wrong type");
    FAILS(calc_apply((calc_value *) &n, 2, &n), "another thread or library");
    assert(n == 7);
  }
  assert(calc_depth(500000, &n) == 0 && n == 500000);
  assert(calc_apply(power, 9, &n) == 0 && n == 81);
  assert(calc_note(notes, 5, &text, &length) == 0 && strcmp(text, "+2") == 0);
  calc_free(text);
  calc_release(power);
  OK(calc_compile(3, &empty));
  FAILS(calc_apply(power, 2, &n), "released");
  for (int signal = 1; signal < 32; signal++) {
    struct sigaction action;
    assert(sigaction(signal, NULL, &action) == 0);
    assert(action.sa_handler == SIG_DFL || (action.sa_handler == SIG_IGN && signal != SIGPIPE));
  }
}

static long peak_kilobytes(void) {
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss;
}

static void leaks(void) {
  int64_t n;
  char *text;
  size_t length;
  calc_value *kept, *counter;
  long early = 0;
  OK(calc_upTo(3, &kept));
  OK(calc_counter(&counter));
  for (int round = 1; round <= 100000; round++) {
    FAILS(calc_wasteful(kept, 0, &n), "division by zero");
    if (round % 2) FAILS(calc_slurp("absent", 6, &text, &length), "absent");
    assert(calc_count(counter, &n) == 0 && n == round);
    if (round % 1000 == 0) {
      assert(calc_wasteful(kept, 2, &n) == 0 && n == 108 + 23);
      assert(calc_tableSum(&n) == 0 && n == 5050);
    }
    if (round == 10000) early = peak_kilobytes();
  }
  assert(peak_kilobytes() - early < 1024);
  assert(calc_sum(kept, &n) == 0 && n == 6);
}

static void *work(void *foreign) {
  int64_t n;
  calc_value *numbers;
  assert(*calc_error() == 0);
  FAILS(calc_sum((calc_value *) foreign, &n), "another thread");
  for (int round = 0; round < 2000; round++) {
    OK(calc_upTo(200, &numbers));
    assert(calc_sum(numbers, &n) == 0 && n == 20100);
    assert(calc_tableSum(&n) == 0 && n == 5050);
    FAILS(calc_wasteful(numbers, 0, &n), "division by zero");
    calc_release(numbers);
  }
  OK(calc_upTo(200, &numbers));
  return numbers;
}

static void *use_orphan(void *orphan) {
  int64_t n;
  FAILS(calc_sum((calc_value *) orphan, &n), "thread");
  return NULL;
}

static void threads(void) {
  pthread_t workers[4];
  calc_value *own;
  void *orphan;
  OK(calc_upTo(3, &own));
  for (int i = 0; i < 4; i++) OK(pthread_create(&workers[i], NULL, work, own));
  for (int i = 0; i < 4; i++) OK(pthread_join(workers[i], &orphan));
  long early = peak_kilobytes();
  for (int i = 0; i < 200; i++) {
    OK(pthread_create(workers, NULL, use_orphan, orphan));
    OK(pthread_join(*workers, NULL));
  }
  assert(peak_kilobytes() - early < 1024 && *calc_error() == 0);
}

int main(int count, char **words) {
  for (int i = 1; i < count; i++) {
    if (strcmp(words[i], "values") == 0) values();
    if (strcmp(words[i], "failures") == 0) failures();
    if (strcmp(words[i], "leaks") == 0) leaks();
    if (strcmp(words[i], "threads") == 0) threads();
  }
  return 0;
}
