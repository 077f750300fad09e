#include "backends/cpu/windows.h"
#include <float.h>

/* Entries that are products of square roots are proportional only to their last bits. */
#define ROUNDING (4 * DBL_EPSILON)

/* The drafts that round to one offset. */
typedef struct {
  ad_draft *first, *end;
} window;

static window window_from(ad_draft *first, const ad_draft *end) {
  window w = {first, first};
  while (w.end < end && w.end->window == first->window) w.end++;
  return w;
}

static window window_before(const ad_draft *first, ad_draft *end) {
  window w = {end, end};
  while (w.first > first && w.first[-1].window == end[-1].window) w.first--;
  return w;
}

/* A uniform strip that is not shifted joins its neighbours, to share their loads. */
static void join_centre(window w) {
  for (ad_draft *centre = w.first; centre < w.end; centre++)
    for (const ad_draft *other = w.first; other < w.end; other++)
      if (centre->run_kind == (AD_STRIP_STRAIGHT | AD_STRIP_UNIFORM) &&
          ad_reads_window(other->kind) && !(other->kind & AD_STRIP_UNIFORM)) {
        centre->run_kind = other->kind;
        centre->slots = AD_SLOT_UNIFORM;
      }
}

static bool is_multiple(const ad_draft *mirror, const ad_draft *own, double ratio) {
  if (mirror->count != own->count || mirror->kind != own->kind || mirror->slots != own->slots)
    return false;
  for (int64_t i = 0; i < own->count; i++) {
    const ad_tile_entry *a = &mirror->entries[i], *b = &own->entries[i];
    if (a->matrix != b->matrix || a->row != b->row ||
        !(fabs(a->value.re - ratio * b->value.re) <= ROUNDING * fabs(a->value.re)) ||
        !(fabs(a->value.im - ratio * b->value.im) <= ROUNDING * fabs(a->value.im)))
      return false;
  }
  return true;
}

static void absorb_mirror(window mirror, window own) {
  int kind = own.first->run_kind;
  int64_t count = own.end - own.first;
  if (mirror.end - mirror.first != count || !ad_reads_window(kind) || kind & AD_STRIP_UNIFORM)
    return;
  ad_complex a = mirror.first->entries->value, b = own.first->entries->value;
  double ratio = b.re != 0 ? a.re / b.re : a.im / b.im;
  if (!isnormal(ratio)) return;
  for (int64_t i = 0; i < count; i++)
    if (own.first[i].run_kind != kind || !is_multiple(&mirror.first[i], &own.first[i], ratio))
      return;
  for (int64_t i = 0; i < count; i++) {
    own.first[i].run_kind = AD_STRIP_MIRRORED | (kind & AD_STRIP_FLAGS);
    mirror.first[i].count = 0;
  }
  own.first->ratio = ratio;
}

/* Each run has its own share of a window. */
static void gather_slots(window w) {
  for (ad_draft *first = w.first; first < w.end; first++)
    for (const ad_draft *later = first + 1; later < w.end; later++)
      if (later->run_kind == first->run_kind) first->slots |= later->slots;
}

#define FOR_WINDOWS(w)                                                                             \
  for (window w = window_from(drafts, end); (w).first < end; (w) = window_from((w).end, end))

int64_t ad_share_windows(ad_draft *drafts, int64_t count) {
  ad_draft *end = drafts + count;
  for (ad_draft *d = drafts; d < end; d++) {
    int shift = (int)((d->entries->key + 1) & 3) - 1;
    d->window = d->entries->key - shift;
    d->slots = ad_slot(shift);
  }
  FOR_WINDOWS(w) join_centre(w);
  window high = window_before(drafts, end);
  FOR_WINDOWS(low) {
    int64_t opposite = -low.first->window;
    if (opposite <= 0) break;
    while (high.first->window > opposite) high = window_before(drafts, high.first);
    if (high.first->window == opposite) absorb_mirror(low, high);
  }
  FOR_WINDOWS(w) gather_slots(w);
  int64_t kept = 0;
  for (const ad_draft *d = drafts; d < end; d++)
    if (d->count) drafts[kept++] = *d;
  return kept;
}
