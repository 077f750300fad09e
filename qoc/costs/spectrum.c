/* Octaves are bisected until disc arithmetic finds the density slow on them, so that no line is
 * too narrow to be seen. */
#include "qoc/costs/spectrum.h"
#include <stdlib.h>

#define NARROWEST 1e-12     /* of a panel, beside its frequency */
#define LOWEST 1e-100       /* of a band that starts at zero, beside its top */
#define STEADY_PHASE 1e-5   /* over the duration */
#define SMOOTH 1e-8         /* the last coefficients of a panel, beside the first */
#define MOST_IN_POINTS 1e-5 /* of the variance, where the density is never slow */
#define NEGLIGIBLE 1e-25    /* of the variance */
/* Phases over the duration: across what one rule of a panel, and one set of tones, stand for. */
#define PHASE_OF_PANEL 6.0
#define PHASE_OF_TONES 64.0
enum { MOST_PANELS = 50000, EXTRA_HALVINGS = 3 };

typedef struct {
  const qoc_expression *density;
  const qoc_context *c;
  qoc_value *stack;
  qoc_spectrum *out;
  double in_points, worst_mass, worst_point;
} reader;

static qoc_value enclose(const reader *r, double f, double radius) {
  qoc_bindings b = r->c->bindings;
  b.t = f;
  b.t_radius = radius;
  return qoc_enclose(r->density, &b, r->stack);
}

static double mass_of(const qoc_panel *p) { return p->legendre[0] * (p->high - p->low); }

static bool refuse_at(const reader *r, const char *what, double f) {
  return qoc_refuse(r->density->source->at, r->c->error, "%s f = %.6g", what, f);
}

/* False if the density is not finite somewhere on it. */
static bool fit_panel(const reader *r, double low, double high, qoc_panel *panel) {
  const qoc_gauss *rule = &r->out->rule;
  double radians = r->c->spec->units.radians, p[QOC_PANEL_ORDER];
  *panel = (qoc_panel){radians * low, radians * high};
  for (int q = 0; q < QOC_PANEL_ORDER; q++) {
    double f = low + (high - low) * (1 + rule->nodes[q]) / 2;
    ad_complex z = enclose(r, f, 0).scalar;
    if (isnan(z.re)) return false;
    if (fabs(z.im) > 1e-9 * fabs(z.re)) return refuse_at(r, "must be real, but is complex at", f);
    if (z.re < 0) return refuse_at(r, "must not be negative, but is so at", f);
    qoc_legendre(rule->nodes[q], QOC_PANEL_ORDER, p);
    for (int l = 0; l < QOC_PANEL_ORDER; l++)
      panel->legendre[l] += (2 * l + 1) * rule->weights[q] * p[l] * z.re / radians;
  }
  return true;
}

static bool is_smooth(const qoc_panel *p) {
  const double *last = p->legendre + QOC_PANEL_ORDER - 1;
  return fabs(last[0]) + fabs(last[-1]) <= SMOOTH * p->legendre[0];
}

/* From the top down. `halvings` counts those that only the coefficients asked for. */
static void add_panels(reader *r, double low, double high, int halvings) {
  qoc_spectrum *s = r->out;
  double middle = low / 2 + high / 2;
  qoc_panel panel;
  bool is_finite = qoc_ok(r->c) && fit_panel(r, low, high, &panel),
       is_point = high - low < NARROWEST * high;
  if (!is_finite &&
      (is_point || (isnan(enclose(r, low, 0).scalar.re) && isnan(enclose(r, high, 0).scalar.re))))
    refuse_at(r, "is not finite near", middle);
  if (s->count == MOST_PANELS) refuse_at(r, "has too many features to integrate, down to", middle);
  if (!qoc_ok(r->c)) return;
  bool is_slow = is_finite && !enclose(r, middle, high - middle).spread.fast;
  if (!is_point && !(is_slow && (halvings == EXTRA_HALVINGS || is_smooth(&panel)))) {
    add_panels(r, middle, high, halvings + is_slow);
    add_panels(r, low, middle, halvings + is_slow);
    return;
  }
  if (!ad_reserve(&s->panels, &s->capacity, s->count + 1, sizeof panel, r->c->error)) return;
  s->panels[s->count++] = panel;
  s->variance += mass_of(&panel);
  if (is_slow) return;
  r->in_points += mass_of(&panel);
  if (mass_of(&panel) > r->worst_mass) r->worst_point = middle;
  r->worst_mass = fmax(r->worst_mass, mass_of(&panel));
}

/* Whether some lower octave holds more than the one at f does. */
static bool rises_below(const reader *r, double f, double lowest) {
  double here = f * enclose(r, f, 0).scalar.re;
  for (int octave = 2; ldexp(f, -octave) > lowest; octave++)
    if (ldexp(f, -octave) * enclose(r, ldexp(f, -octave), 0).scalar.re > here) return true;
  return false;
}

/* A band from zero ends once its octaves form a geometric series, whose sum is then steady. */
static void add_octaves(reader *r, double low, double high, double duration) {
  qoc_spectrum *s = r->out;
  double lowest = low > 0 ? low : fmax(1e-300, LOWEST * high), last_mass = 0, last_rest = NAN;
  while (high > lowest && qoc_ok(r->c)) {
    int64_t first = s->count;
    double edge = fmax(lowest, high / 2), mass = 0;
    add_panels(r, edge, high, 0);
    for (int64_t i = first; i < s->count; i++) mass += mass_of(&s->panels[i]);
    double rest = mass == 0 ? 0 : mass < 0.9999 * last_mass ? mass / (last_mass / mass - 1) : NAN;
    high = edge;
    if (low == 0 && high * r->c->spec->units.radians * duration < STEADY_PHASE &&
        fabs(rest + mass - last_rest) <= 1e-7 * rest && !rises_below(r, high, lowest)) {
      s->variance += s->steady = rest;
      return;
    }
    last_mass = mass;
    last_rest = rest;
  }
  if (low == 0 && !(last_rest <= 1e-7 * s->variance))
    qoc_refuse(r->density->source->at, r->c->error,
               "cannot be integrated down to f = 0: start the band above that");
}

/* Beyond the system's own frequencies, the effect of a noise falls with the frequency's square. */
static double effect_of(const qoc_panel *p, double duration) {
  return mass_of(p) / (1 + p->high * duration) / (1 + p->high * duration);
}

/* It leaves out what cannot matter, as the far tail of a Gaussian. */
static void put_in_order(qoc_spectrum *s, double duration) {
  int64_t kept = 0;
  double effect = s->steady;
  for (int64_t i = 0; i < s->count; i++) effect += effect_of(&s->panels[i], duration);
  for (const qoc_panel *p = s->panels; p < s->panels + s->count; p++)
    if (mass_of(p) > NEGLIGIBLE * s->variance || effect_of(p, duration) > NEGLIGIBLE * effect)
      s->panels[kept++] = *p;
  s->count = kept;
  for (int64_t i = 0; i < kept / 2; i++) {
    qoc_panel panel = s->panels[i];
    s->panels[i] = s->panels[kept - 1 - i];
    s->panels[kept - 1 - i] = panel;
  }
}

static void destroy(ad_shared *shared) {
  free(((qoc_spectrum *)shared)->panels);
  free(shared);
}

const qoc_spectrum *qoc_read_spectrum(const qoc_expression *density, const qoc_numbers *band,
                                      double duration, const qoc_context *c) {
  if (!qoc_sample(density, &c->bindings, NULL, 0, NULL, c->error)) return NULL;
  qoc_spectrum *s = AD_NEW(qoc_spectrum, 1, c->error);
  if (s) ad_shared_init(&s->shared, destroy);
  if (!s || !qoc_keep(c, s)) return NULL;
  s->rule = qoc_gauss_legendre(QOC_PANEL_ORDER);
  reader r = {density, c, AD_NEW(qoc_value, density->height, c->error), s};
  if (r.stack) add_octaves(&r, band->items[0], band->items[1], duration);
  free(r.stack);
  if (r.in_points > MOST_IN_POINTS * s->variance || !isfinite(s->variance))
    refuse_at(&r, "cannot be integrated near", r.worst_point);
  put_in_order(s, duration);
  return qoc_ok(c) ? s : NULL;
}

void qoc_masses_on(const qoc_spectrum *s, const qoc_panel *panel, double low, double high,
                   double *masses) {
  for (int q = 0; q < QOC_PANEL_ORDER; q++) {
    double offset = (low - panel->low) + (high - low) * (1 + s->rule.nodes[q]) / 2, density = 0,
           p[QOC_PANEL_ORDER];
    qoc_legendre(2 * offset / (panel->high - panel->low) - 1, QOC_PANEL_ORDER, p);
    for (int l = 0; l < QOC_PANEL_ORDER; l++) density += panel->legendre[l] * p[l];
    masses[q] = fmax(0, density) * s->rule.weights[q] * (high - low);
  }
}

double qoc_count_tones(const qoc_spectrum *s, double duration) {
  double phase = 0;
  for (const qoc_panel *p = s->panels; p < s->panels + s->count; p++)
    phase += (p->high - p->low) * duration;
  return 2 * (3 + 3 * cbrt(phase) + 0.6 * phase);
}

/* Fine samples of a stretch of the spectrum, which are then replaced by their own Gauss rule. */
typedef struct {
  double duration, low, high;
  double *points, *masses;
  int64_t count, capacities[2];
  qoc_tone *tones;
  int64_t tone_count, tone_capacity;
  ad_error *error;
} condenser;

static void add_sample(condenser *g, double frequency, double mass) {
  if (!(mass > 0) ||
      !ad_reserve(&g->points, &g->capacities[0], g->count + 1, sizeof(double), g->error) ||
      !ad_reserve(&g->masses, &g->capacities[1], g->count + 1, sizeof(double), g->error))
    return;
  if (!g->count) g->low = frequency;
  g->points[g->count] = g->high = frequency;
  g->masses[g->count++] = mass;
}

static void condense(condenser *g) {
  double middle = g->low / 2 + g->high / 2, half = g->high - middle, total = 0;
  for (int64_t i = 0; i < g->count; i++) total += g->masses[i];
  for (int64_t i = 0; i < g->count; i++) {
    g->points[i] = half > 0 ? (g->points[i] - middle) / half : 0;
    g->masses[i] /= total;
  }
  qoc_gauss rule;
  if (g->count && !g->error->status &&
      qoc_gauss_for(g->points, g->masses, g->count, half * g->duration, &rule, g->error) &&
      ad_reserve(&g->tones, &g->tone_capacity, g->tone_count + 2 * (int64_t)rule.count,
                 sizeof(qoc_tone), g->error))
    for (int i = 0; i < 2 * rule.count; i++)
      g->tones[g->tone_count++] = (qoc_tone){(i % 2 ? -1 : 1) * (middle + half * rule.nodes[i / 2]),
                                             total * rule.weights[i / 2] / 2};
  g->count = 0;
}

qoc_tone *qoc_tones_of(const qoc_spectrum *s, double duration, int *count, ad_error *error) {
  condenser g = {duration, .error = error};
  add_sample(&g, 0, s->steady);
  for (const qoc_panel *p = s->panels; p < s->panels + s->count; p++) {
    int64_t parts = 1 + (int64_t)((p->high - p->low) * duration / PHASE_OF_PANEL);
    double width = (p->high - p->low) / (double)parts, masses[QOC_PANEL_ORDER];
    for (int64_t i = 0; i < parts && !error->status; i++) {
      double low = p->low + (double)i * width;
      if ((low + width - g.low) * duration > PHASE_OF_TONES) condense(&g);
      qoc_masses_on(s, p, low, low + width, masses);
      for (int q = 0; q < QOC_PANEL_ORDER; q++)
        add_sample(&g, low + width * (1 + s->rule.nodes[q]) / 2, masses[q]);
    }
  }
  condense(&g);
  free(g.points);
  free(g.masses);
  *count = (int)g.tone_count;
  return g.tones;
}
