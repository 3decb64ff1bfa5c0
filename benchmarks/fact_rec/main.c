#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static uint64_t fact(uint64_t r, uint64_t n) { return n == 0 ? r : n * fact(r, n - 1); }

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  uint64_t rounds = strtoull(argv[1], NULL, 10), limit = strtoull(argv[2], NULL, 10), sum = 0;
  for (uint64_t r = rounds; r != 0; r--)
    for (uint64_t n = limit; n != 0; n--) sum += fact(r, n);
  printf("%" PRId64 "\n", (int64_t)sum);
  return 0;
}
