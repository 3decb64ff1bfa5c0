#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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
  if (argc != 2) return 2;
  FILE *names = open_or_exit(argv[1], "r");
  char from[PATH_MAX], to[PATH_MAX + sizeof ".copy"];
  while (fgets(from, sizeof from, names)) {
    from[strcspn(from, "\n")] = '\0';
    snprintf(to, sizeof to, "%s.copy", from);
    copy(from, to);
  }
  fclose(names);
  return 0;
}
