#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct list {
  char *line;
  struct list *next;
};

static FILE *open_or_exit(const char *path, const char *mode) {
  FILE *file = fopen(path, mode);
  if (!file) {
    perror(path);
    exit(1);
  }
  return file;
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  FILE *source = open_or_exit(argv[1], "r");
  struct list *stored = NULL, **end = &stored;
  char *line = NULL;
  for (size_t capacity = 0; getline(&line, &capacity, source) > 0;) {
    struct list *cell = malloc(sizeof *cell);
    if (!cell || !(cell->line = strdup(line))) return 1;
    cell->next = NULL;
    *end = cell;
    end = &cell->next;
  }
  fclose(source);

  FILE *target = open_or_exit(argv[2], "w");
  for (; stored; stored = stored->next) fputs(stored->line, target);
  return fclose(target) != 0;
}
