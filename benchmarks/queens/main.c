#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

struct list {
  int64_t column;
  const struct list *further;
};

static bool safe(int64_t column, const struct list *placed) {
  for (int64_t rows = 1; placed; placed = placed->further, rows++) {
    int64_t other = placed->column;
    if (column == other || column == other + rows || column == other - rows) return false;
  }
  return true;
}

static int64_t ways(int64_t size, int64_t left, const struct list *placed) {
  if (left == 0) return 1;
  int64_t total = 0;
  for (int64_t column = 1; column <= size; column++)
    if (safe(column, placed)) total += ways(size, left - 1, &(struct list){column, placed});
  return total;
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  int64_t n = atoll(argv[1]);
  printf("%" PRId64 "\n", ways(n, n, NULL));
  return 0;
}
