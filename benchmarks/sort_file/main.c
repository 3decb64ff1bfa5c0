#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct tree {
  struct tree *left, *right;
  char *line;
};

static FILE *open_or_exit(const char *path, const char *mode) {
  FILE *file = fopen(path, mode);
  if (!file) {
    perror(path);
    exit(1);
  }
  return file;
}

static void insert(struct tree **place, const char *line) {
  while (*place) place = strcmp(line, (*place)->line) < 0 ? &(*place)->left : &(*place)->right;
  *place = malloc(sizeof **place);
  if (!*place) exit(1);
  **place = (struct tree){NULL, NULL, strdup(line)};
  if (!(*place)->line) exit(1);
}

static void write_all(const struct tree *tree, FILE *target) {
  for (; tree; tree = tree->right) {
    write_all(tree->left, target);
    fputs(tree->line, target);
  }
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  FILE *source = open_or_exit(argv[1], "r");
  struct tree *tree = NULL;
  char *line = NULL;
  /* Lines keep their newline, which sorts before every letter and the space. */
  for (size_t capacity = 0; getline(&line, &capacity, source) > 0;) insert(&tree, line);
  fclose(source);

  FILE *target = open_or_exit(argv[2], "w");
  write_all(tree, target);
  return fclose(target) != 0;
}
