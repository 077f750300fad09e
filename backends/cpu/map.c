/* The strided element-wise kernel. One long axis is walked in chunks that are loaded, computed
 * and stored by separate tight loops, so that no case needs a loop of its own. */
#include "backends/cpu/cpu.h"
#include <string.h>

enum { CHUNK = 256, PARTIAL_SUMS = 8, PARALLEL_ENTRIES = 1 << 16 };

typedef struct {
  double *data;
  int64_t stride; /* in doubles */
  bool is_complex, conjugate;
} line;

/* `n` entries side by side: in place if they lie so already, else in `buffer`. */
static const double *load(line from, bool as_complex, int64_t n, double *restrict buffer) {
  if (from.is_complex == as_complex && from.stride == 1 + as_complex &&
      !(as_complex && from.conjugate))
    return from.data;
  const double *data = from.data;
  double sign = from.conjugate ? -1 : 1;
  if (!as_complex)
    for (int64_t i = 0; i < n; i++) buffer[i] = data[i * from.stride];
  else if (from.is_complex)
    for (int64_t i = 0; i < n; i++)
      ((ad_complex *)buffer)[i] = ad_c(data[i * from.stride], sign * data[i * from.stride + 1]);
  else
    for (int64_t i = 0; i < n; i++) ((ad_complex *)buffer)[i] = ad_c(data[i * from.stride], 0);
  return buffer;
}

static void compute(const ad_map *map, bool is_complex, int64_t n, const double *a, const double *b,
                    double *restrict out) {
  const ad_complex *x = (const ad_complex *)a, *y = (const ad_complex *)b;
  double parameter = map->parameter;
#define LOOPS(name)                                                                                \
  case AD_FN_##name:                                                                               \
    if (is_complex)                                                                                \
      for (int64_t i = 0; i < n; i++)                                                              \
        ((ad_complex *)out)[i] = ad_complex_function(AD_FN_##name, x[i], y[i], parameter);         \
    else                                                                                           \
      for (int64_t i = 0; i < n; i++)                                                              \
        out[i] = ad_real_function(AD_FN_##name, a[i], b[i], parameter);                            \
    break;
  switch (map->fn) { AD_FUNCTIONS(LOOPS) }
}

// NOLINTBEGIN(clang-analyzer-core.UndefinedBinaryOperatorResult): it cannot relate n to n * width
AD_INLINE void store_part(ad_combine combine, int64_t n, double scale, const double *from,
                          int64_t step, double *to, int64_t stride) {
  if (combine == AD_KEEP_LARGER)
    for (int64_t i = 0; i < n; i++)
      to[i * stride] = ad_larger(to[i * stride], scale * from[i * step]);
  else if (combine == AD_ASSIGN)
    for (int64_t i = 0; i < n; i++) to[i * stride] = scale * from[i * step];
  else if (stride != 0)
    for (int64_t i = 0; i < n; i++) to[i * stride] += scale * from[i * step];
  else {
    double sums[PARTIAL_SUMS] = {0}, total = 0;
    int64_t i = 0;
    for (; i + PARTIAL_SUMS <= n; i += PARTIAL_SUMS)
      for (int p = 0; p < PARTIAL_SUMS; p++) sums[p] += from[(i + p) * step];
    for (; i < n; i++) total += from[i * step];
    for (int p = 0; p < PARTIAL_SUMS; p++) total += sums[p];
    *to += scale * total;
  }
}
// NOLINTEND(clang-analyzer-core.UndefinedBinaryOperatorResult)

static void store(ad_combine combine, bool is_complex, int64_t n, double scale, const double *from,
                  line to) {
  int64_t width = 1 + is_complex;
  if (to.is_complex == is_complex && to.stride == width)
    store_part(combine, n * width, scale, from, 1, to.data, 1);
  else if (!is_complex)
    store_part(combine, n, scale, from, 1, to.data, to.stride);
  else
    for (int part = 0; part <= to.is_complex; part++)
      store_part(combine, n, scale, from + part, 2, to.data + part, to.stride);
  if (to.is_complex && !is_complex && combine == AD_ASSIGN)
    for (int64_t i = 0; i < n; i++) to.data[i * to.stride + 1] = 0;
}

static void run_chunk(const ad_map *map, int64_t n, line out, line a, line b) {
  _Alignas(64) double left[2 * CHUNK], right[2 * CHUNK], values[2 * CHUNK];
  bool binary = map->fn >= AD_FN_ADD;
  bool is_complex = a.is_complex || (binary && b.is_complex) || map->scale.im != 0;
  const double *x = map->fn == AD_FN_PARAMETER ? memset(left, 0, sizeof left)
                                               : load(a, is_complex, n, left),
               *result = x;
  if (map->fn != AD_FN_COPY) {
    compute(map, is_complex, n, x, binary ? load(b, is_complex, n, right) : x, values);
    result = values;
  }
  if (map->scale.im == 0) {
    store(map->combine, is_complex, n, map->scale.re, result, out);
    return;
  }
  for (int64_t i = 0; i < n; i++)
    ((ad_complex *)right)[i] = ad_cscale_by(map->scale, ((const ad_complex *)result)[i]);
  store(map->combine, true, n, 1, right, out);
}

static line line_of(const ad_view *view, const int64_t *index, int rank, int inner) {
  int64_t width = 1 + view->is_complex, offset = 0;
  for (int axis = 0; axis < rank; axis++) offset += index[axis] * view->stride[axis];
  return (line){view->data + width * offset, width * view->stride[inner], view->is_complex,
                view->conjugate};
}

static void walk(ad_map map) {
  int inner = map.rank - 1;
  for (int axis = map.rank - 2; axis >= 0; axis--)
    if (map.shape[inner] < 16 && map.shape[axis] > map.shape[inner]) inner = axis;
  int64_t index[AD_LOOP_RANK] = {0};
  for (int carry = 0; carry >= 0;) {
    run_chunk(&map, AD_MIN(CHUNK, map.shape[inner] - index[inner]),
              line_of(&map.out, index, map.rank, inner), line_of(&map.a, index, map.rank, inner),
              line_of(&map.b, index, map.rank, inner));
    for (carry = map.rank - 1; carry >= 0; carry--) {
      index[carry] += carry == inner ? CHUNK : 1;
      if (index[carry] < map.shape[carry]) break;
      index[carry] = 0;
    }
  }
}

typedef struct {
  ad_map map;
  int parts;
} slicing;

static void walk_slice(int64_t part, int thread, void *data) {
  const slicing *s = data;
  ad_map map = s->map;
  int64_t first = part * map.shape[0] / s->parts;
  map.shape[0] = (part + 1) * map.shape[0] / s->parts - first;
  ad_view *views[] = {&map.out, &map.a, &map.b};
  for (int i = 0; i < AD_COUNT(views); i++)
    views[i]->data += (1 + views[i]->is_complex) * first * views[i]->stride[0];
  walk(map);
}

void ad_cpu_map(ad_device *device, const ad_map *given) {
  ad_map map = ad_simplify_map(given);
  if (map.fn == AD_FN_PARAMETER) map.a = map.out;
  if (map.fn < AD_FN_ADD) map.b = map.a;
  /* Only a flat pass with no sum in it is shared, so that no result depends on the threads. */
  int parts = map.rank == 1 && map.out.stride[0] && map.shape[0] >= PARALLEL_ENTRIES
                  ? ad_cpu_threads(device)
                  : 1;
  ad_cpu_share(parts, parts, walk_slice, &(slicing){map, parts});
}
