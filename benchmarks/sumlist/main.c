#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

struct list {
  int64_t head;
  struct list *tail;
};

static struct list *up_to(int64_t n) {
  struct list *later = NULL;
  for (; n != 0; n--) {
    struct list *cell = malloc(sizeof *cell);
    if (!cell) exit(1);
    *cell = (struct list){n, later};
    later = cell;
  }
  return later;
}

static int64_t sum_from(int64_t sum, const struct list *list) {
  for (; list; list = list->tail) sum += list->head;
  return sum;
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  const struct list *list = up_to(atoll(argv[2]));
  int64_t sum = 0;
  for (int64_t rounds = atoll(argv[1]); rounds != 0; rounds--) sum = sum_from(sum, list);
  printf("%" PRId64 "\n", sum);
  return 0;
}
