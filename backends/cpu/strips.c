/* Building the strip format, with equal patterns stored once. */
#include "backends/cpu/windows.h"
#include <stdlib.h>
#include <string.h>

/* What a pattern was made from, to recognise it again. */
typedef struct {
  uint64_t hash;
  int64_t first, count, next; /* `next` is one past the next pattern in its hash chain */
} origin;

typedef struct {
  ad_strips *out;
  ad_error *error;
  ad_tile_entries tile, known;
  origin *origins;
  ad_draft *drafts;
  int64_t *chains, chain_count;
  int64_t runs, strips, shares, share_values;
  struct {
    int64_t runs, strips, patterns, shares, share_values, origins, drafts;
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
    out->sum_count += (int64_t)pattern->parts * pattern->units * out->layout.isa->width;
  }
  return true;
}

static void put_value(const ad_isa *isa, double *values, int64_t index, double value) {
  if (ad_is_single(isa))
    memcpy((char *)values + index * sizeof(float), &(float){(float)value}, sizeof(float));
  else
    values[index] = value;
}

static bool add_pattern(builder *b, const ad_tile_entry *e, int64_t count, int kind) {
  ad_strips *out = b->out;
  ad_layout layout = out->layout;
  int reals = 2 * layout.isa->numbers, unit = layout.across ? 1 : reals,
      copies = layout.across ? 1 : 2;
  int per_vector = ad_rows_per_vector(layout), length = ad_distinct_values(kind, layout.tile),
      parts = kind & AD_STRIP_COMPLEX ? 2 : 1;
  ad_pattern pattern = {(int32_t)out->value_count,
                        -1,
                        parts,
                        length,
                        (parts * length * unit + reals - 1) / reals * layout.isa->width,
                        (int32_t)b->shares,
                        0};
  for (int64_t i = 0; i < count; i++) {
    if ((i == 0 || e[i].matrix != e[i - 1].matrix) && !add_share(b, &pattern, e[i].matrix))
      return false;
    int64_t row = ad_value_index(kind, e[i].row / per_vector) * per_vector + e[i].row % per_vector;
    double *values = out->share_values + b->share_values - pattern.size;
    for (int64_t at = copies * row; at < copies * (row + 1); at++) {
      put_value(layout.isa, values, at, e[i].value.re);
      if (kind & AD_STRIP_COMPLEX)
        put_value(layout.isa, values, (int64_t)length * unit + at, e[i].value.im);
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

static ad_strip locate(ad_layout layout, int64_t tile, int64_t key) {
  int64_t per_vector = ad_rows_per_vector(layout), rows = layout.tile * per_vector,
          row_doubles = layout.isa->width / per_vector;
  if (!layout.by_xor) return (ad_strip){.source = (int32_t)((tile * rows + key) * row_doubles)};
  return (ad_strip){.source = (int32_t)((tile ^ (key / rows)) * rows * row_doubles),
                    .twist = (int16_t)(key % rows / per_vector * layout.isa->width),
                    .lanes = (int16_t)(key % per_vector * row_doubles)};
}

static bool add_strip(builder *b, int64_t tile, const ad_draft *d) {
  ad_strips *out = b->out;
  bool in_window = ad_reads_window(d->run_kind);
  if (d->ratio != 0) {
    out->strips[b->strips] = locate(out->layout, tile, -d->window);
    out->strips[b->strips++].ratio = d->ratio;
  }
  ad_strip strip = locate(out->layout, tile, in_window ? d->window : d->entries->key);
  if (in_window) strip.slots = d->slots;
  const ad_pattern *pattern = pattern_of(b, d->entries, d->count, d->kind);
  if (!pattern) return false;
  strip.values = pattern->values;
  strip.sums = pattern->sums;
  out->is_complex |= d->kind & AD_STRIP_COMPLEX;
  out->strips[b->strips++] = strip;
  return true;
}

static bool add_runs(builder *b, int64_t tile, int64_t drafts) {
  ad_strips *out = b->out;
  if (!ROOM(b, out->strips, strips, b->strips + 2 * drafts) ||
      !ROOM(b, out->runs, runs, b->runs + AD_STRIP_KINDS))
    return false;
  for (int kind = 0; kind < AD_STRIP_KINDS; kind++) {
    int64_t first = b->strips;
    for (const ad_draft *d = b->drafts; d < b->drafts + drafts; d++)
      if (d->run_kind == kind && !add_strip(b, tile, d)) return false;
    if (b->strips > first) out->runs[b->runs++] = (ad_run){kind, (int32_t)(b->strips - first)};
  }
  out->runs[b->runs - 1].ends_tile = true; /* every tile has at least the identity */
  return true;
}

static bool add_tile(builder *b, ad_matrix *const *matrices, int64_t tile) {
  ad_layout layout = b->out->layout;
  if (!ad_read_tile(layout, matrices, b->out->matrices - 1, tile, &b->tile, b->error) ||
      !ROOM(b, b->drafts, drafts, b->tile.count))
    return false;
  int64_t drafts = 0;
  for (int64_t first = 0, count; first < b->tile.count; first += count) {
    int kind;
    count = ad_measure_strip(layout, &b->tile, first, &kind);
    b->drafts[drafts++] = (ad_draft){b->tile.entries + first, count, kind, kind};
  }
  if (!layout.by_xor && ad_reads_window(ad_offset_reading(layout.isa->width,
                                                          ad_rows_per_vector(layout), layout.tile)))
    drafts = ad_share_windows(b->drafts, drafts);
  return add_runs(b, tile, drafts);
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
                        .dimension = matrices[0]->csr.rows,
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
  free(b.drafts);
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
