#include "qoc/objective/accuracy.h"

#define DEFAULT_TOLERANCE 1e-12
#define LEAST_TOLERANCE 1e-16
#define TERM_TOLERANCE 1e-7
#define SHARE_OF_LIMIT 0.01
#define SAFETY 0.5 /* an estimate must stay this far within what is allowed */
/* Two meshes may agree by chance, so alone they must do so this much better. */
#define LONE_DIFFERENCE 100
#define LEAST_GROWTH 1.33
/* Beyond this phase of the drift in a sub-step, errors do not yet fall as the order says. */
#define ASYMPTOTIC_PHASE 6
enum { ORDER = 6, MOST_GROWTH = 6, MOST_BLIND_GROWTH = 4, MOST_FRUITLESS = 4 };

static double tolerance_of_limit(double limit) {
  return limit != 0 ? fmin(TERM_TOLERANCE, SHARE_OF_LIMIT * fabs(limit)) : TERM_TOLERANCE;
}

double qoc_allowed_error(const qoc_demands *demands, double value, double limit,
                         int64_t exponentials) {
  double size = fmax(demands && demands->unit > 0 ? fmin(1, demands->unit) : 1, fabs(value)),
         round_off = 2e-16 * (double)exponentials + 1e-14,
         usual =
             demands && demands->share > 0 ? demands->share * fabs(value) : TERM_TOLERANCE * size;
  return SAFETY *
         fmax(fmin(usual, limit != 0 ? SHARE_OF_LIMIT * fabs(limit) : INFINITY), round_off * size);
}

/* Errors of the exponentials can add up, and must stay far below what is asked of the terms. */
static double full_tolerance(const qoc_model *m, const qoc_mesh *mesh) {
  const qoc_states *states = &qoc_first_system(m)->states;
  /* Uhlmann's fidelity takes the roots of eigenvalues, and so of the errors in those that are 0. */
  if (states->open && qoc_has_target(states, QOC_DENSITY)) return LEAST_TOLERANCE;
  double tolerance = DEFAULT_TOLERANCE, steps = (double)m->grid.steps;
  QOC_FOR(const qoc_term, term, m->terms) {
    if (term->traits.is_infidelity && term->spec->below > 0)
      tolerance = fmin(tolerance, 1e-4 * term->spec->below / steps);
    if (!m->grid.continuous || !qoc_of_states(term)) continue;
    double allowed = fmin(tolerance_of_limit(term->spec->below),
                          tolerance_of_limit(term->spec->peak_below)),
           each = allowed / (4 * steps * (mesh ? (double)qoc_stride_of(mesh) : 1));
    /* Series are made for each tolerance, so meshes share a few. */
    if (each < tolerance) tolerance = pow(10, floor(log10(each)));
  }
  return fmax(LEAST_TOLERANCE, tolerance);
}

ad_evolution qoc_evolution_of(const qoc_model *m, const qoc_mesh *mesh, bool loosely) {
  const qoc_solver_spec *solver = &m->spec->keys.solver;
  double full = full_tolerance(m, mesh), given = solver->tolerance > 0 ? solver->tolerance : full;
  return (ad_evolution){m->grid.dt, loosely ? given : fmin(given, full), .memory = solver->memory,
                        .budget = 1e6 * solver->budget_mb};
}

bool qoc_is_loose(const qoc_model *m) {
  return m->spec->keys.solver.tolerance > full_tolerance(m, NULL);
}

qoc_refiner qoc_start_refining(const qoc_model *m, qoc_resolution least) {
  bool gentle = !m->partition.curves || (least.split == 1 && !least.brisk && !least.rough);
  return (qoc_refiner){m, least, {gentle ? 1 : qoc_refinement_for(least.split)}, INFINITY};
}

static double split_at(const qoc_refiner *r, int age) { return (double)r->refinements[age] - 1; }

/* The most that the drift, or a term's own frequency, winds through in a sub-step. */
static double phase_at(const qoc_refiner *r, int age) {
  const qoc_model *m = r->model;
  double width = 0;
  for (int k = 0; k < m->ensemble.count; k++) {
    const ad_term_bounds *b = qoc_drift_bounds(m->ensemble.members[k].system.generator, &m->grid);
    width = fmax(width, (b->high - b->low) / 2 + b->skew);
    for (int i = 0; i < m->terms.count; i++) {
      const qoc_demands *demands = m->ensemble.members[k].probes[i].demands;
      if (demands) width = fmax(width, demands->frequency);
    }
  }
  return width * m->grid.dt * m->partition.longest / fmax(1, split_at(r, age));
}

double qoc_estimate_error(const qoc_refiner *r, const double differences[2], bool strictly) {
  if (!r->model->partition.curves) return 0;
  if (!r->refinements[1]) return INFINITY;
  if (r->least.rough || r->refinements[1] < 2) return differences[0];
  if (r->refinements[2] < 2) return LONE_DIFFERENCE * differences[0];
  /* Either difference may be small by chance, so both are carried forward. */
  double earlier = differences[1] * pow(split_at(r, 2) / split_at(r, 0), ORDER);
  if (strictly || phase_at(r, 2) > ASYMPTOTIC_PHASE) return fmax(differences[0], earlier);
  double order = fmin(ORDER,
                      log(differences[1] / differences[0]) / log(split_at(r, 1) / split_at(r, 2))),
         gain = pow(split_at(r, 0) / split_at(r, 1), order);
  return fmax(differences[0] / fmax(1, gain - 1), earlier);
}

static double growth_for(const qoc_refiner *r, double difference) {
  if (r->least.rough) return 2; /* which keeps every edge, and with it any jump on one */
  if (r->refinements[1] < 2) return LEAST_GROWTH;
  double error = difference / (pow(split_at(r, 0) / split_at(r, 1), ORDER) - 1);
  return fmin(phase_at(r, 1) > ASYMPTOTIC_PHASE ? MOST_BLIND_GROWTH : MOST_GROWTH,
              fmax(LEAST_GROWTH, pow(2 * error, 1.0 / ORDER)));
}

bool qoc_refine(qoc_refiner *r, double difference, const qoc_term *term, ad_error *error) {
  const qoc_model *m = r->model;
  bool stalls = isfinite(difference) && difference > 0.8 * r->last_error && phase_at(r, 1) < 1;
  r->fruitless = stalls ? r->fruitless + 1 : 0;
  r->last_error = fmin(r->last_error, difference);
  int64_t next = qoc_refinement_for(
              (int64_t)ceil(fmax(1, split_at(r, 0) * growth_for(r, difference)))),
          limit = QOC_MAX_REFINEMENT * qoc_substep_limit(&m->grid);
  if (r->fruitless >= MOST_FRUITLESS ||
      qoc_mesh_of(&m->partition, next).substeps > limit / m->grid.steps)
    return qoc_refuse(
        qoc_at(m->spec->keys.solver.at, "time"), error,
        "the term \"%s\" does not settle as sub-steps are added, within the limit of %lld",
        term->spec->name, (long long)limit);
  r->refinements[2] = r->refinements[1];
  r->refinements[1] = r->refinements[0];
  r->refinements[0] = next;
  return true;
}
