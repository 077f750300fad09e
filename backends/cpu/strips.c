/* Building the strip format, with equal patterns stored once. */
#include "backends/cpu/strips.h"
#include <stdlib.h>
#include <string.h>

/* What a pattern was made from, to recognise it again. */
typedef struct {
  uint64_t hash;
  int64_t first, count, next; /* `next` is one past the next pattern in its hash chain */
} origin;

typedef struct {
  int kind;
  ad_strip strip;
} pending;

typedef struct {
  ad_strips *out;
  ad_error *error;
  ad_tile_entries tile, known;
  origin *origins;
  pending *pending;
  int64_t *chains, chain_count;
  int64_t runs, strips, shares, share_values;
  struct {
    int64_t runs, strips, patterns, shares, share_values, origins, pending;
  } room;
} builder;

#define ROOM(b, array, name, needed)                                                               \
  ad_reserve(&(array), &(b)->room.name, needed, sizeof *(array), (b)->error)

static bool add_share(builder *b, ad_pattern *pattern, int32_t matrix) {
  ad_strips *out = b->out;
  if (b->share_values + pattern->size > INT32_MAX / 8)
    return ad_out_of_memory(b->error, 8 * (double)INT32_MAX);
  if (!ROOM(b, out->shares, shares, b->shares + 1) ||
      !ROOM(b, out->share_values, share_values, b->share_values + pattern->size))
    return false;
  out->shares[b->shares++] = (ad_share){matrix, (int32_t)b->share_values};
  b->share_values += pattern->size;
  pattern->shares++;
  if (pattern->sums < 0 && matrix > 0 && matrix < out->matrices - 1) {
    pattern->sums = (int32_t)out->sum_count;
    out->sum_count += (int64_t)pattern->units * out->layout.isa->width;
  }
  return true;
}

static bool add_pattern(builder *b, const ad_tile_entry *e, int64_t count, int kind) {
  ad_strips *out = b->out;
  ad_layout layout = out->layout;
  int width = layout.isa->width, unit = layout.across ? 1 : width, copies = layout.across ? 1 : 2;
  int per_vector = ad_rows_per_vector(layout), length = ad_distinct_values(kind, layout.tile),
      units = length * (kind & AD_STRIP_COMPLEX ? 2 : 1);
  ad_pattern pattern = {
      (int32_t)out->value_count, -1, units, (units * unit + width - 1) / width * width,
      (int32_t)b->shares,        0};
  for (int64_t i = 0; i < count; i++) {
    if ((i == 0 || e[i].matrix != e[i - 1].matrix) && !add_share(b, &pattern, e[i].matrix))
      return false;
    int64_t row = ad_value_index(kind, e[i].row / per_vector) * per_vector + e[i].row % per_vector;
    double *values = out->share_values + b->share_values - pattern.size + copies * row;
    for (int c = 0; c < copies; c++) {
      values[c] = e[i].value.re;
      if (kind & AD_STRIP_COMPLEX) values[length * unit + c] = e[i].value.im;
    }
  }
  if (!ROOM(b, out->patterns, patterns, out->pattern_count + 1)) return false;
  out->patterns[out->pattern_count++] = pattern;
  out->value_count += pattern.size;
  return true;
}

static const ad_pattern *pattern_of(builder *b, ad_tile_entry *e, int64_t count, int kind) {
  for (int64_t i = 0; i < count; i++)
    e[i].key = kind & AD_STRIP_UNIFORM ? 1 + ad_flipped_bit(kind) : 0;
  size_t bytes = (size_t)count * sizeof *e;
  uint64_t hash = ad_hash(0, e, bytes);
  int64_t *chain = &b->chains[hash % (uint64_t)b->chain_count], index = b->out->pattern_count;
  for (int64_t link = *chain; link; link = b->origins[link - 1].next) {
    const origin *o = &b->origins[link - 1];
    if (o->hash == hash && o->count == count &&
        !memcmp((const void *)(b->known.entries + o->first), (const void *)e, bytes))
      return &b->out->patterns[link - 1];
  }
  if (!add_pattern(b, e, count, kind) || !ROOM(b, b->origins, origins, index + 1) ||
      !ad_reserve(&b->known.entries, &b->known.capacity, b->known.count + count, sizeof *e,
                  b->error))
    return NULL;
  memcpy(b->known.entries + b->known.count, e, bytes);
  b->origins[index] = (origin){hash, b->known.count, count, *chain};
  b->known.count += count;
  *chain = index + 1;
  return &b->out->patterns[index];
}

static ad_strip locate(ad_layout layout, int64_t tile, int64_t key, int kind) {
  int64_t per_vector = ad_rows_per_vector(layout), rows = layout.tile * per_vector,
          row_doubles = layout.isa->width / per_vector;
  int64_t shift = ad_reading(kind) == AD_STRIP_SHIFTED ? ((key + 1) & 3) - 1 : 0;
  if (!layout.by_xor)
    return (ad_strip){.source = (int32_t)((tile * rows + key - shift) * row_doubles),
                      .twist = (int16_t)(1 << (shift + 1))};
  return (ad_strip){.source = (int32_t)((tile ^ (key / rows)) * rows * row_doubles),
                    .twist = (int16_t)(key % rows / per_vector * layout.isa->width),
                    .lanes = (int16_t)(key % per_vector * 2)};
}

static void mark_windows(ad_strip *first, int count) {
  for (ad_strip *strip = first, *end = first + count; strip < end; strip++) {
    if (strip->source != first->source) first = strip;
    first->twist = (int16_t)(first->twist | strip->twist);
  }
}

static bool emit_runs(builder *b, int64_t count) {
  ad_strips *out = b->out;
  if (!ROOM(b, out->strips, strips, b->strips + count) ||
      !ROOM(b, out->runs, runs, b->runs + AD_STRIP_KINDS))
    return false;
  for (int kind = 0; kind < AD_STRIP_KINDS; kind++) {
    ad_run run = {.kind = kind};
    for (int64_t i = 0; i < count; i++)
      if (b->pending[i].kind == kind) out->strips[b->strips + run.count++] = b->pending[i].strip;
    if (ad_reading(kind) == AD_STRIP_SHIFTED) mark_windows(out->strips + b->strips, run.count);
    b->strips += run.count;
    if (run.count) out->runs[b->runs++] = run;
  }
  out->runs[b->runs - 1].ends_tile = true; /* every tile has at least the identity */
  return true;
}

static bool add_tile(builder *b, ad_matrix *const *matrices, int64_t tile) {
  ad_strips *out = b->out;
  if (!ad_read_tile(out->layout, matrices, out->matrices - 1, tile, &b->tile, b->error) ||
      !ROOM(b, b->pending, pending, b->tile.count))
    return false;
  int64_t strips = 0;
  for (int64_t first = 0, count; first < b->tile.count; first += count) {
    int kind;
    count = ad_measure_strip(out->layout, &b->tile, first, &kind);
    ad_strip strip = locate(out->layout, tile, b->tile.entries[first].key, kind);
    const ad_pattern *pattern = pattern_of(b, b->tile.entries + first, count, kind);
    if (!pattern) return false;
    strip.values = pattern->values;
    strip.sums = pattern->sums;
    out->is_complex |= kind & AD_STRIP_COMPLEX;
    b->pending[strips++] = (pending){kind, strip};
  }
  return emit_runs(b, strips);
}

static void put_varied_first(ad_strips *s) {
  for (int64_t i = 0; i < s->pattern_count; i++) {
    ad_pattern pattern = s->patterns[i];
    if (s->shares[pattern.first_share + pattern.shares - 1].matrix == 0) continue;
    s->patterns[i] = s->patterns[s->varied_count];
    s->patterns[s->varied_count++] = pattern;
  }
}

bool ad_strips_build(ad_strips *strips, ad_layout layout, ad_matrix *const *matrices, int count,
                     ad_error *error) {
  *strips = (ad_strips){.layout = layout,
                        .matrices = count + 1,
                        .tiles = ad_tile_count(layout, matrices[0]->csr.rows)};
  builder b = {.out = strips, .error = error, .chain_count = 16 * strips->tiles + 1};
  b.chains = AD_NEW(int64_t, b.chain_count, error);
  bool ok = b.chains != NULL;
  for (int64_t tile = 0; ok && tile < strips->tiles; tile++) ok = add_tile(&b, matrices, tile);
  if (ok) put_varied_first(strips);
  free(b.chains);
  free(b.tile.entries);
  free(b.known.entries);
  free(b.origins);
  free(b.pending);
  /* Aligned, because assembly streams these every step. */
  double *aligned = ok ? ad_allocate_aligned(b.share_values, error) : NULL;
  if (aligned && strips->share_values)
    memcpy(aligned, strips->share_values, (size_t)b.share_values * sizeof *aligned);
  free(strips->share_values);
  strips->share_values = aligned;
  return aligned != NULL;
}

void ad_strips_release(ad_strips *strips) {
  free(strips->runs);
  free(strips->strips);
  free(strips->patterns);
  free(strips->shares);
  free(strips->share_values);
}
