#include <emscripten.h>
#include <stdlib.h>

static void *volatile sink;

EMSCRIPTEN_KEEPALIVE void pairs(int count) {
  while (count--) free(sink = malloc(64));
}

EMSCRIPTEN_KEEPALIVE void keep(int count) {
  while (count--) sink = malloc(24);
}

struct node {
  struct node *left, *right;
};

static struct node *grow(int depth) {
  struct node *node = malloc(sizeof *node);
  node->left = depth ? grow(depth - 1) : 0;
  node->right = depth ? grow(depth - 1) : 0;
  return node;
}

static void fell(struct node *node) {
  if (node->left) fell(node->left), fell(node->right);
  free(node);
}

EMSCRIPTEN_KEEPALIVE void trees(int count, int depth) {
  while (count--) fell(sink = grow(depth));
}
