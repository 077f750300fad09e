/* The kernels of spins.h. A spin's bit picks a lane, a vector of the tile, or another tile. */
#ifndef AD_SPINS_KERNELS_H
#define AD_SPINS_KERNELS_H

#include "backends/cpu/packing.h"
#include "backends/cpu/runs.h"
#include "backends/cpu/spins.h"

AD_INLINE int lane_spins(const bool ACROSS) { return ACROSS ? 0 : __builtin_ctz(NUMBERS); }

/* Adds one spin's field, where `z` is x with that spin flipped. Its sums are those of v z; and of
 * z times v swapped, where the spin is down and where it is up. Within a tile, BIT says which. */
AD_INLINE void take_flip(const int TILE, const bool CORRELATES, const int BIT, bool up, vec field,
                         const vec *z, double *sums, tile_state *tile) {
  FOR_TILE tile->sum[0][t] += field * z[t];
  if (!CORRELATES) return;
  double *side = sums + (1 + (int64_t)up) * WIDTH;
  vec along = load(sums), around = load(side);
  FOR_TILE {
    along += z[t] * tile->other[0][t];
    around += (t & BIT ? -z[t] : z[t]) * tile->other[1][t];
  }
  store(sums, along);
  store(side, around);
}

/* Every TILE adds in the same order, so lambda does not depend on whether it is correlated. */
AD_INLINE void spin_product(const int TILE, const bool ACROSS, const bool CORRELATES,
                            const ad_strips *strips, const vec *fields, const ad_product *given) {
  const ad_product p = *given;
  const int IN_LANES = lane_spins(ACROSS), NEAR = IN_LANES + __builtin_ctz(TILE);
  const int64_t SUMS = (int64_t)AD_SPIN_SUMS * WIDTH, end = strips->tiles * AD_MAX_TILE * WIDTH;
  const double *diagonal = p.values + AD_MAX_SPINS;
  double *diagonal_sums =
      CORRELATES && strips->spins->diagonal_varies ? p.sums + strips->spins->count * SUMS : NULL;
  for (int64_t at = 0; at < end; at += (int64_t)TILE * WIDTH) {
    PIN(at);
    tile_state tile;
    vec *sum = tile.sum[0], z[AD_MAX_TILE];
    const double *x = pinned(p.x + at);
    FOR_TILE sum[t] = splat(0);
    if (p.l) {
      const double *l = pinned(p.l + at);
      FOR_TILE sum[t] = (real)p.c * load(l + t * WIDTH);
    }
    FOR_TILE sum[t] += unit(ACROSS, diagonal, t) * load(x + t * WIDTH);
    diagonal =
        pinned(diagonal + (ACROSS ? TILE * sizeof(real) / sizeof(double) : (size_t)TILE * WIDTH));
    if (CORRELATES) {
      const double *v = pinned(p.v + at);
      FOR_TILE tile.other[0][t] = load(v + t * WIDTH);
      FOR_TILE tile.other[1][t] = swapped(tile.other[0][t]);
      if (diagonal_sums)
        FOR_TILE add_to(diagonal_sums + at + t * WIDTH, tile.other[0][t] * load(x + t * WIDTH));
    }
    _Pragma("GCC unroll 6") for (int b = 0; b < NEAR; b++) {
      const int BIT = b < IN_LANES ? 0 : 1 << (b - IN_LANES);
      x = pinned(x); /* loading again is cheaper than spilling */
      FOR_TILE z[t] =
          BIT ? load(x + (t ^ BIT) * WIDTH) : permute(load(x + t * WIDTH), WIDTH / NUMBERS << b);
      take_flip(TILE, CORRELATES, BIT, false, fields[b], z, CORRELATES ? p.sums + b * SUMS : NULL,
                &tile);
    }
    for (int64_t b = NEAR, bit = (int64_t)TILE * WIDTH; bit < end; b++, bit *= 2) {
      x = pinned(p.x + (at ^ bit));
      FOR_TILE z[t] = load(x + t * WIDTH);
      take_flip(TILE, CORRELATES, 0, at & bit, fields[b], z, CORRELATES ? p.sums + b * SUMS : NULL,
                &tile);
    }
    double *older = pinned(p.z + at), *y = pinned(p.y + at);
    FOR_TILE sum[t] = (real)p.a * sum[t] - load(older + t * WIDTH);
    FOR_TILE store(y + t * WIDTH, sum[t]);
  }
}

static void spin_products(const ad_strips *strips, const ad_product *p, int count) {
  enum { CORRELATED_TILE = WIDTH == 8 ? 8 : 4 }; /* v takes registers too */
  vec fields[AD_MAX_SPINS];
  for (int b = 0; b < strips->spins->count; b++) fields[b] = splat((real)p->values[b]);
  bool across = NUMBERS == 1 || strips->layout.across;
  for (const ad_product *end = p + count; p < end; p++)
    if (p->v && across)
      spin_product(CORRELATED_TILE, true, true, strips, fields, p);
    else if (p->v)
      spin_product(CORRELATED_TILE, false, true, strips, fields, p);
    else if (across)
      spin_product(AD_MAX_TILE, true, false, strips, fields, p);
    else
      spin_product(AD_MAX_TILE, false, false, strips, fields, p);
}

/* Four rows of a diagonal; and those in a panel's precision, once and twice each. */
typedef double four_rows __attribute__((vector_size(32), aligned(8), may_alias));
typedef real four_reals __attribute__((vector_size(4 * sizeof(real)), aligned(8), may_alias));

/* Phases stay in double precision, since rounding each of their factors would make norms drift. */
static void multiply_out(int spins, ad_gauge *gauge) {
  double *phases = gauge->phases;
  *(row_two *)phases = (row_two){1, 0, gauge->turns->re, gauge->turns->im};
  for (int64_t b = 1, known = 4; b < spins; b++, known *= 2) {
    const double re = gauge->turns[b].re, im = gauge->turns[b].im;
    for (int64_t i = 0; i < known; i += 4) {
      row_two z = *(row_two *)(phases + i);
      *(row_two *)(phases + known + i) =
          re * z + (row_two){-im, im, -im, im} * __builtin_shufflevector(z, z, 1, 0, 3, 2);
    }
  }
}

static void assemble_spins(const ad_strips *strips, const double *weights, ad_gauge *gauge,
                           double *diagonal) {
  const ad_spins *s = strips->spins;
  const int64_t n = strips->dimension;
  four_rows *sum = (four_rows *)gauge->phases; /* which are not made yet */
  const double shift = weights[strips->matrices - 1];
  for (int64_t i = 0; i < n / 4; i++) sum[i] = (four_rows){shift, shift, shift, shift};
  for (int k = 0; k < strips->matrices - 1; k++) {
    const four_rows *own = (const four_rows *)s->diagonals[k];
    const double weight = weights[k];
    for (int64_t i = 0; own && i < n / 4; i++) sum[i] += weight * own[i];
  }
  four_reals *out = (four_reals *)diagonal;
  const bool across = strips->layout.across;
  for (int64_t i = 0; i < n / 4; i++) {
    four_reals d = __builtin_convertvector(sum[i], four_reals);
    if (across)
      out[i] = d;
    else {
      out[2 * i] = __builtin_shufflevector(d, d, 0, 0, 1, 1);
      out[2 * i + 1] = __builtin_shufflevector(d, d, 2, 2, 3, 3);
    }
  }
  multiply_out(s->count, gauge);
}

static void contract_diagonal(const ad_strips *strips, double scale, double *sums,
                              double *gradient) {
  const int64_t n = strips->dimension;
  /* Each row's sum takes no more room than its lanes did. */
  stored_real *lanes = (stored_real *)sums;
  if (strips->layout.across)
    for (int64_t row = 0; row < n; row++) lanes[row] = (real)sum_lanes(load(sums + row * WIDTH));
  else
    for (int64_t row = 0; row < n; row++) lanes[row] = lanes[2 * row] + lanes[2 * row + 1];
  for (int k = 1; k < strips->matrices - 1; k++) {
    const four_rows *own = (const four_rows *)strips->spins->diagonals[k];
    if (!own) continue;
    four_rows total[4] = {0};
    for (int64_t i = 0; i < n / 4; i += 4)
      _Pragma("GCC unroll 4") for (int t = 0; t < 4; t++) total[t] +=
          own[i + t] * __builtin_convertvector(((four_reals *)sums)[i + t], four_rows);
    four_rows all = total[0] + total[1] + total[2] + total[3];
    gradient[k - 1] += scale * (all[0] + all[1] + all[2] + all[3]);
  }
}

static void contract_spins(const ad_strips *strips, double scale, double *sums,
                           ad_complex *by_field, double *gradient) {
  const int in_lanes = lane_spins(strips->layout.across);
  for (int b = 0; b < strips->spins->count; b++, sums += (int64_t)AD_SPIN_SUMS * WIDTH) {
    vec around = load(sums + (int64_t)2 * WIDTH) - load(sums + WIDTH);
    by_field[b] = ad_c(sum_lanes(load(sums)), 0);
    for (int lane = 0; lane < NUMBERS; lane++)
      by_field[b].im += (b < in_lanes && lane >> b & 1 ? -1 : 1) *
                        (double)(around[2 * lane] - around[2 * lane + 1]);
  }
  if (strips->spins->diagonal_varies) contract_diagonal(strips, scale, sums, gradient);
}

static void rephase(const ad_strips *strips, const ad_gauge *gauge, bool conjugate, double *panel) {
  typedef double in_rows __attribute__((vector_size(16 * NUMBERS), aligned(8), may_alias));
  const vec sign = conjugate ? (vec)EACH(1, -1) : (vec)EACH(-1, 1);
  const double *phases = gauge->phases, *end = phases + 2 * strips->dimension;
  if (strips->layout.across)
    for (; phases < end; phases += 2, panel += WIDTH)
      store(panel, (real)phases[0] * load(panel) + (real)phases[1] * sign * swapped(load(panel)));
  else
    for (; phases < end; phases += (int64_t)2 * NUMBERS, panel += WIDTH) {
      vec phase = __builtin_convertvector(*(const in_rows *)phases, vec), z = load(panel);
      store(panel, __builtin_shufflevector(phase, phase, PARTS(0)) * z +
                       __builtin_shufflevector(phase, phase, PARTS(1)) * sign * swapped(z));
    }
}

static const ad_spin_kernels spin_kernels = {assemble_spins, contract_spins, rephase};

#endif
