#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

struct tree {
  struct tree *left, *right;
  int64_t item;
};

static struct tree *make(int64_t item, int64_t depth) {
  struct tree *tree = malloc(sizeof *tree);
  if (!tree) exit(1);
  tree->item = item;
  tree->left = depth == 0 ? NULL : make(2 * item, depth - 1);
  tree->right = depth == 0 ? NULL : make(2 * item + 1, depth - 1);
  return tree;
}

static int64_t check_and_free(struct tree *tree) {
  if (!tree) return 0;
  int64_t sum = tree->item + check_and_free(tree->left) + check_and_free(tree->right);
  free(tree);
  return sum;
}

static int64_t run(int64_t deepest) {
  struct tree *lasting = make(1, deepest);
  int64_t sum = 0;
  for (int64_t depth = 4, trees = INT64_C(4) << deepest; depth <= deepest; depth += 4, trees /= 16)
    for (int64_t item = trees; item != 0; item--) sum += check_and_free(make(item, depth));
  return sum + check_and_free(lasting);
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  int64_t n = atoll(argv[1]);
  printf("%" PRId64 "\n", run(n));
  return 0;
}
