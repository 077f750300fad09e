/* Moving states between their rows, which are always in double precision, and a panel. */
#ifndef AD_PACKING_H
#define AD_PACKING_H

#include "backends/cpu/strips.h"
#include "backends/cpu/vector.h"

/* One complex number, or two, in a row and in a panel. */
typedef double row_one __attribute__((vector_size(16), aligned(8), may_alias));
typedef real panel_one __attribute__((vector_size(2 * sizeof(real)), aligned(8), may_alias));
typedef double row_two __attribute__((vector_size(32), aligned(8), may_alias));
typedef real panel_two __attribute__((vector_size(4 * sizeof(real)), aligned(8), may_alias));

typedef enum { TO_PANEL, ADD_TO_PANEL, TO_ROWS } direction;

#define MOVE(size, row, panel)                                                                     \
  if (WAY == TO_ROWS)                                                                              \
    *(row_##size *)(row) = __builtin_convertvector(*(panel_##size *)(panel), row_##size);          \
  else if (WAY == TO_PANEL)                                                                        \
    *(panel_##size *)(panel) = __builtin_convertvector(*(row_##size *)(row), panel_##size);        \
  else                                                                                             \
    *(panel_##size *)(panel) += __builtin_convertvector(*(row_##size *)(row), panel_##size)

AD_INLINE void move_states(const direction WAY, const ad_strips *strips, row_one *rows, int count,
                           panel_one *panel) {
  const int64_t lanes = ad_states_per_panel(strips->layout), n = strips->layout.period,
                padded = ad_padded_period(strips->layout) * lanes, dimension = strips->dimension;
  for (int s = 0; s < count; s++) {
    panel_one *period = panel + s;
    for (const row_one *end = rows + dimension; rows < end; rows += n, period += padded) {
      int64_t i = 0;
      if (lanes == 1 && WIDTH > 2)
        for (; i + 2 <= n; i += 2) {
          MOVE(two, rows + i, period + i);
        }
      for (; i < n; i++) {
        MOVE(one, rows + i, period + i * lanes);
      }
    }
  }
}
#undef MOVE

static void pack(const ad_strips *strips, const double *states, int count, bool add,
                 double *panel) {
  if (add)
    move_states(ADD_TO_PANEL, strips, (row_one *)states, count, (panel_one *)panel);
  else
    move_states(TO_PANEL, strips, (row_one *)states, count, (panel_one *)panel);
}

static void unpack(const ad_strips *strips, const double *panel, int count, double *states) {
  move_states(TO_ROWS, strips, (row_one *)states, count, (panel_one *)panel);
}

#endif
