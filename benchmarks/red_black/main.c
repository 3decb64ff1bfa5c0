#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

struct tree {
  bool is_red;
  int64_t key;
  struct tree *left, *right;
};

static bool is_red(const struct tree *tree) { return tree && tree->is_red; }

/* Makes y a red parent of x and z, with the subtrees b and c between them. */
static struct tree *rotate(struct tree *x, struct tree *b, struct tree *y, struct tree *c,
                           struct tree *z) {
  x->right = b;
  z->left = c;
  x->is_red = z->is_red = false;
  *y = (struct tree){true, y->key, x, z};
  return y;
}

static struct tree *add(int64_t key, struct tree *tree) {
  if (!tree) {
    if (!(tree = malloc(sizeof *tree))) exit(1);
    *tree = (struct tree){true, key, NULL, NULL};
  } else if (key < tree->key) {
    struct tree *child = tree->left = add(key, tree->left);
    if (tree->is_red || !child->is_red) return tree;
    if (is_red(child->left)) return rotate(child->left, child->left->right, child, child->right, tree);
    if (is_red(child->right))
      return rotate(child, child->right->left, child->right, child->right->right, tree);
  } else if (key > tree->key) {
    struct tree *child = tree->right = add(key, tree->right);
    if (tree->is_red || !child->is_red) return tree;
    if (is_red(child->left))
      return rotate(tree, child->left->left, child->left, child->left->right, child);
    if (is_red(child->right)) return rotate(tree, child->left, child, child->right->left, child->right);
  }
  return tree;
}

static struct tree *build(int64_t n) {
  struct tree *tree = NULL;
  for (; n != 0; n--) {
    tree = add(n * 7919 % 1000003, tree);
    tree->is_red = false;
  }
  return tree;
}

static int64_t depths(int64_t depth, const struct tree *tree) {
  return tree ? depth + depths(depth + 1, tree->left) + depths(depth + 1, tree->right) : 0;
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  int64_t n = atoll(argv[1]);
  printf("%" PRId64 "\n", depths(1, build(n)));
  return 0;
}
