#include "qoc/objective/shortcuts.h"
#include "ops/toolkit.h"
#include <float.h>

/* Of amplitudes times steps. Below it a gradient's time goes elsewhere. */
#define LEAST_WORK 2e4
/* Past this radius a series has about one term for each radian, however the steps are cut. */
#define LONGEST_STEP 16.0
/* Fewer levels than the third gain more in vector lanes. */
enum { FEWEST_STEPS = 64, MOST_MERGED = 16, LEAST_MERGED_DIMENSION = 17 };

/* A formula or a user's function may take the root of a population that is just below 0. */
static bool bears_errors(const qoc_model *m) {
  const qoc_states *states = &qoc_first_system(m)->states;
  for (int i = 0; i < m->terms.count; i++) {
    const qoc_term *term = &m->terms.items[i];
    if (qoc_of_states(term) &&
        (term->spec->custom || term->type->of_system || m->ensemble.members->probes[i].formula))
      return false;
  }
  return m->spec->keys.solver.tolerance == 0 && !qoc_has_target(states, QOC_DENSITY);
}

/* Two levels are stepped in closed form. */
static bool is_worth_it(const qoc_model *m) {
  return qoc_evolved_length(&qoc_first_system(m)->states) > 2 &&
         qoc_amplitude_steps(m) >= LEAST_WORK;
}

bool qoc_keeps_norm(const qoc_model *m) {
  for (int k = 0; k < m->ensemble.count; k++)
    if (!m->ensemble.members[k].system.generator->hermitian) return false;
  return !qoc_first_system(m)->states.open;
}

/* An infidelity is then a squared distance, which an error in the states moves far less. */
static bool is_quadratic(const qoc_model *m) {
  QOC_FOR(const qoc_term, term, m->terms)
    if (term->traits.reads == QOC_FINAL && !term->traits.is_infidelity) return false;
  return qoc_keeps_norm(m);
}

qoc_shortcuts qoc_shortcuts_within(const qoc_model *m, double level) {
  if (!(level > 0) || !bears_errors(m) || !is_worth_it(m)) return (qoc_shortcuts){0};
  double steps = (double)m->grid.steps,
         allowed = is_quadratic(m) ? 0.1 * sqrt(level) : 0.05 * level;
  if (qoc_has_substeps(m)) steps *= 30;
  /* Series are made for each tolerance, so levels share a few. */
  double tolerance = fmin(1e-4, pow(10, floor(2 * log10(allowed / steps)) / 2));
  return (qoc_shortcuts){tolerance, allowed > 20 * FLT_EPSILON * sqrt(steps)};
}

int64_t qoc_fewest_steps(const qoc_model *m) {
  const qoc_system *system = qoc_first_system(m);
  int64_t steps = m->grid.steps;
  if (qoc_has_substeps(m) || qoc_evolved_length(&system->states) < LEAST_MERGED_DIMENSION)
    return steps;
  QOC_FOR(const qoc_term, term, m->terms)
    if (term->traits.reads == QOC_RUNNING && term->traits.sees_inputs) return steps;
  const ad_term_bounds *drift = qoc_drift_bounds(system->generator, &m->grid);
  double phase = m->grid.duration * ((drift->high - drift->low) / 2 + drift->skew);
  for (int k = 0; k < m->ansatz.control_count; k++) phase += m->ansatz.turns[k];
  double fewest = fmax(fmax(phase / LONGEST_STEP, FEWEST_STEPS), (double)steps / MOST_MERGED);
  return 2.5 * fewest <= (double)steps ? (int64_t)ceil(fewest) : steps;
}

/* A gate's fidelity is about a product over its parts, so its logarithm is a sum, with no plateau.
 * For one state that gains nothing, and leads to product states, which are saddles. */
bool qoc_has_logarithm(const qoc_model *m, const qoc_term *term) {
  const qoc_states *states = &qoc_first_system(m)->states;
  return term->traits.is_improbability && term->spec->worst_case == 0 && states->count > 1 &&
         !states->traceless;
}

/* It keeps the logarithm finite where a fidelity is lost in the errors. */
static double floor_of(const qoc_model *m) {
  return qoc_first_system(m)->states.open ? 1e-3 : 1e-12;
}

double qoc_slope_of_logarithm(const qoc_model *m, double infidelity) {
  return fmax(1, (QOC_LOW_FIDELITY + floor_of(m)) / (fmax(0, 1 - infidelity) + floor_of(m)));
}

ad_var qoc_with_logarithm(const qoc_model *m, ad_var infidelity) {
  if (!(ad_value(infidelity) > 1 - QOC_LOW_FIDELITY)) return infidelity;
  double least = floor_of(m), knee = QOC_LOW_FIDELITY + least;
  ad_var share = ad_scale(ad_shift(ad_relu(ad_one_minus(infidelity)), least), 1 / knee);
  return ad_shift(ad_scale(ad_log(share), -knee), 1 - QOC_LOW_FIDELITY);
}
