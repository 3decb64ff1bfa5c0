// Recursion and malloc: builds, walks and frees a binary tree of 32,767 nodes, so many times.
#include <stdio.h>
#include <stdlib.h>

typedef struct Tree { struct Tree *left, *right; } Tree;

static Tree *build(int depth) {
    Tree *tree = malloc(sizeof *tree);
    tree->left = depth ? build(depth - 1) : NULL;
    tree->right = depth ? build(depth - 1) : NULL;
    return tree;
}

static int size(Tree *tree) { return tree ? 1 + size(tree->left) + size(tree->right) : 0; }

static void release(Tree *tree) {
    if (!tree) return;
    release(tree->left);
    release(tree->right);
    free(tree);
}

int main(int argc, char **argv) {
    int rounds = argc > 1 ? atoi(argv[1]) : 0, total = 0;
    while (rounds-- > 0) {
        Tree *tree = build(14);
        total += size(tree);
        release(tree);
    }
    printf("%d\n", total);
}
