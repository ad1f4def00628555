#include <emscripten.h>
#include <stdlib.h>

static int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

// Many loads and stores, and almost no allocation.
EMSCRIPTEN_KEEPALIVE int sort(int count) {
  int *values = malloc(count * sizeof *values);
  for (int i = 0; i < count; i++) values[i] = i * 2654435761u >> 8;
  qsort(values, count, sizeof *values, compare);
  int median = values[count / 2];
  free(values);
  return median;
}
