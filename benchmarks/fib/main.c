#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static int64_t fib(int64_t n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  int64_t n = atoll(argv[1]);
  printf("%" PRId64 "\n", fib(n));
  return 0;
}
