/* Finding structure: reading a tile as strips, and choosing the layout that makes them cheapest. */
#include "backends/cpu/strips.h"
#include <stdlib.h>
#include <string.h>

enum { SAMPLED_TILES = 12, MAX_PERIODS = 6, L1_BYTES = 32 << 10 };

static int by_strip(const void *left, const void *right) {
  const ad_tile_entry *a = left, *b = right;
  if (a->key != b->key) return a->key < b->key ? -1 : 1;
  return a->matrix != b->matrix ? a->matrix - b->matrix : a->row - b->row;
}

static int64_t key_of(ad_layout layout, int64_t row, int64_t column) {
  if (layout.by_xor) return row ^ column;
  int64_t padding = ad_padded_period(layout) - layout.period;
  return column - row + (column / layout.period - row / layout.period) * padding;
}

bool ad_read_tile(ad_layout layout, ad_matrix *const *matrices, int count, int64_t tile,
                  ad_tile_entries *out, ad_error *error) {
  int64_t rows = ad_rows_per_tile(layout), within = tile % ad_tiles_per_period(layout) * rows,
          first = tile / ad_tiles_per_period(layout) * layout.period + within;
  out->rows = AD_MIN(rows, layout.period - within);
  int64_t end = first + out->rows, needed = rows;
  for (int k = 0; k < count; k++)
    needed += matrices[k]->csr.start[end] - matrices[k]->csr.start[first];
  if (!ad_reserve(&out->entries, &out->capacity, needed, sizeof *out->entries, error)) return false;
  out->count = 0;
  for (int k = 0; k < count; k++) {
    const ad_csr *a = &matrices[k]->csr;
    for (int64_t i = a->start[first]; i < a->start[end]; i++)
      out->entries[out->count++] =
          (ad_tile_entry){key_of(layout, a->row[i], a->column[i]), k, (int32_t)(a->row[i] - first),
                          ad_cadd(a->value[i], ad_c(0, 0))};
  }
  for (int32_t row = 0; row < rows; row++)
    out->entries[out->count++] = (ad_tile_entry){0, count, row, {1, 0}};
  qsort(out->entries, (size_t)out->count, sizeof *out->entries, by_strip);
  return true;
}

/* Whether vectors of the tile that share values in this kind have the same entries from a matrix.
 */
static bool repeats(ad_layout layout, int kind, int64_t rows_used, const ad_tile_entry *e,
                    int64_t count) {
  int per_vector = ad_rows_per_vector(layout);
  for (int64_t first = 0, end = 0; first < count; first = end) {
    ad_complex rows[AD_MAX_TILE][AD_MAX_WIDTH] = {0};
    for (; end < count && e[end].matrix == e[first].matrix; end++)
      rows[e[end].row / per_vector][e[end].row % per_vector] = e[end].value;
    for (int t = 1; t < layout.tile; t++)
      for (int row = 0; row < per_vector && t * per_vector + row < rows_used; row++) {
        ad_complex own = rows[t][row], shared = rows[t & ad_flipped_bit(kind)][row];
        if (own.re != shared.re || own.im != shared.im) return false;
      }
  }
  return true;
}

static int reading_of(ad_layout layout, int64_t key) {
  int per_vector = ad_rows_per_vector(layout);
  if (!layout.by_xor) return ad_offset_reading(layout.isa->width, per_vector, layout.tile);
  if (key % per_vector) return AD_STRIP_PERMUTED;
  return key / per_vector % layout.tile ? AD_STRIP_TWISTED : AD_STRIP_STRAIGHT;
}

int64_t ad_measure_strip(ad_layout layout, const ad_tile_entries *tile, int64_t first, int *kind) {
  const ad_tile_entry *e = tile->entries + first;
  int64_t count = 0;
  int reading = reading_of(layout, e->key), flags = 0;
  for (; first + count < tile->count && e[count].key == e->key; count++)
    if (e[count].value.im != 0) flags = AD_STRIP_COMPLEX;
  *kind = reading | flags;
  int twist = (int)(e->key / ad_rows_per_vector(layout) % layout.tile);
  if (reading == AD_STRIP_TWISTED && !(twist & (twist - 1)))
    reading = AD_STRIP_FLIPPED + 4 * (twist / 2);
  if (reading == AD_STRIP_SHIFTED && e->key % 4 == 0) reading = AD_STRIP_STRAIGHT;
  int uniform = reading | flags | AD_STRIP_UNIFORM;
  /* Padding may take any value if its source is padding too. */
  bool reads_padding = layout.by_xor ? e->key == 0 : e->key % ad_padded_period(layout) == 0;
  int64_t rows = reads_padding ? tile->rows : ad_rows_per_tile(layout);
  if (layout.tile > 1 && repeats(layout, uniform, rows, e, count)) *kind = uniform;
  return count;
}

/* Two loads or two multiply-adds issue per cycle; a load across a cache line counts twice. */
static double strip_cycles(ad_layout layout, int64_t key, int kind) {
  double parts = kind & AD_STRIP_COMPLEX ? 2 : 1;
  double loads = 1 + (kind & AD_STRIP_UNIFORM ? 0 : parts * (layout.across ? 1 : 1.3));
  int reading = ad_flipped_bit(kind) ? AD_STRIP_STRAIGHT : ad_reading(kind);
  if (!layout.by_xor && !reading && key % ad_rows_per_vector(layout))
    loads += layout.isa->width / 8.0;
  double arithmetic =
      parts + (reading && key % ad_rows_per_vector(layout) ? 1 : 0) + (reading ? 0.5 : 0);
  return fmax(4, 2 + layout.tile * fmax(loads, arithmetic) / 2);
}

static double estimate(ad_layout layout, const ad_generator *g, ad_tile_entries *scratch,
                       ad_error *error) {
  int64_t tiles = ad_tile_count(layout, g->dimension);
  int64_t samples = AD_MIN(tiles, SAMPLED_TILES);
  double cycles = 0;
  bool is_complex = false;
  for (int64_t s = 0; s < samples; s++) {
    if (!ad_read_tile(layout, g->matrices, g->count, (2 * s + 1) * tiles / (2 * samples), scratch,
                      error))
      return NAN;
    cycles += 10 + 2 * layout.tile;
    for (int64_t first = 0, count; first < scratch->count; first += count) {
      int kind;
      count = ad_measure_strip(layout, scratch, first, &kind);
      cycles += strip_cycles(layout, scratch->entries[first].key, kind);
      is_complex |= kind & AD_STRIP_COMPLEX;
    }
  }
  if (is_complex && layout.isa->width < 8 && layout.tile > AD_NARROW_COMPLEX_TILE) cycles *= 1.6;
  bool spills = 4 * tiles * layout.tile * layout.isa->width * 8 > L1_BYTES;
  return cycles * (double)tiles / (double)samples * (spills ? 1.3 : 1);
}

/* The first rows of a ladder operator reach as far as the modes after it are large. */
static int likely_periods(const ad_generator *g, int64_t *periods) {
  int count = 0;
  periods[count++] = g->dimension;
  for (int k = 0; k < g->count; k++) {
    const ad_csr *a = &g->matrices[k]->csr;
    for (int64_t i = 0; i < a->start[AD_MIN(2, a->rows)] && count < MAX_PERIODS; i++) {
      bool is_new = a->column[i] > 2 && g->dimension % a->column[i] == 0;
      for (int known = 0; known < count; known++) is_new &= periods[known] != a->column[i];
      if (is_new) periods[count++] = a->column[i];
    }
  }
  return count;
}

static bool is_worth_trying(ad_layout layout, int64_t dimension) {
  if (!ad_is_layout(layout.isa->numbers, layout.tile, layout.across, layout.by_xor)) return false;
  int64_t padding = ad_padded_period(layout) - layout.period;
  return layout.period == dimension ||
         (!layout.by_xor && padding > 0 && 3 * padding <= layout.period);
}

bool ad_choose_layout(const ad_cpu *cpu, const ad_generator *generator, int64_t states,
                      bool single_precision, ad_layout *layout, double *cycles, ad_error *error) {
  ad_tile_entries scratch = {0};
  int64_t periods[MAX_PERIODS];
  int forms = 4 * likely_periods(generator, periods);
  double best = INFINITY;
  bool ok = true;
  for (int i = 0; i < cpu->isa_count; i++) {
    const ad_isa *isa = single_precision ? cpu->isas[i]->single : cpu->isas[i];
    for (const int *tile = isa->tiles; *tile; tile++)
      for (int form = 0; form < forms && ok; form++) {
        ad_layout candidate = {isa, *tile, form & 1, form & 2, periods[form / 4]};
        if (!is_worth_trying(candidate, generator->dimension)) continue;
        double each = estimate(candidate, generator, &scratch, error);
        double total = each * (double)ad_ceil_div(states, ad_states_per_panel(candidate));
        ok = !isnan(each);
        if (!(total < best)) continue;
        best = total;
        *layout = candidate;
        *cycles = each;
      }
  }
  free(scratch.entries);
  return ok;
}
