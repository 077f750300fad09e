/* A noise spectrum over its band, as polynomials on panels of angular frequency. */
#ifndef QOC_SPECTRUM_H
#define QOC_SPECTRUM_H

#include "qoc/costs/tangent.h"
#include "qoc/numerics/gauss.h"

enum { QOC_PANEL_ORDER = 16 };

typedef struct {
  double low, high;
  double legendre[QOC_PANEL_ORDER]; /* the coefficients of the density */
} qoc_panel;

typedef struct {
  ad_shared shared;
  qoc_panel *panels; /* in ascending order */
  int64_t count, capacity;
  double steady;   /* the variance below the panels, which is too slow to be told from a constant */
  double variance; /* of all */
  qoc_gauss rule;  /* of a panel */
} qoc_spectrum;

/* `duration` is the longest that it must serve. It is kept with the model, or NULL. */
const qoc_spectrum *qoc_read_spectrum(const qoc_expression *density, const qoc_numbers *band,
                                      double duration, const qoc_context *c);
static inline double qoc_highest_frequency(const qoc_spectrum *s) {
  return s->count ? s->panels[s->count - 1].high : 0;
}
/* The variance that each node of the rule stands for, on a part of a panel. */
void qoc_masses_on(const qoc_spectrum *spectrum, const qoc_panel *panel, double low, double high,
                   double *masses);

/* A few tones, of both signs, with the same correlations as the spectrum over the duration. The
 * first function estimates their number. The caller frees them. */
double qoc_count_tones(const qoc_spectrum *spectrum, double duration);
qoc_tone *qoc_tones_of(const qoc_spectrum *spectrum, double duration, int *count, ad_error *error);

#endif
