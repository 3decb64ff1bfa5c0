#include <stdio.h>
#include <stdlib.h>

static FILE *open_or_exit(const char *path, const char *mode) {
  FILE *file = fopen(path, mode);
  if (!file) {
    perror(path);
    exit(1);
  }
  return file;
}

static void copy(const char *from, const char *to) {
  FILE *source = open_or_exit(from, "r"), *target = open_or_exit(to, "w");
  char *line = NULL;
  size_t capacity = 0;
  for (ssize_t length; (length = getline(&line, &capacity, source)) > 0;)
    fwrite(line, 1, length, target);
  free(line);
  fclose(source);
  if (fclose(target) != 0) exit(1);
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  copy(argv[1], argv[2]);
  return 0;
}
