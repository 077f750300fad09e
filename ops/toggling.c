#include "ops/toggling.h"
#include "ad/internal.h"
#include "backends/cpu/cpu.h"
#include "ops/substeps.h"
#include <string.h>

/* The phases that A may wind through: in a step of the trapezoid rule, and in one of Simpson's. */
#define TRAPEZOID_PHASE 0.6
#define SIMPSON_PHASE 1.5
#define TOLERANCE 1e-10
enum { MOST_PARTS = 64, SAMPLED_STEPS = 8, WINDOW_BYTES = 1 << 20, TASK_NODES = 16 };

static double squared_norm(const ad_complex *x, int64_t count) {
  double sum = 0;
  for (int64_t i = 0; i < count; i++) sum += x[i].re * x[i].re + x[i].im * x[i].im;
  return sum;
}

static void apply(const ad_matrix *a, int64_t count, const ad_complex *x, ad_complex *y) {
  memset(y, 0, (size_t)(count * a->csr.rows) * sizeof *y);
  ad_host_sparse_apply(&a->csr, count, &x->re, &y->re);
}

/* y += sign H x */
static void add_hamiltonian(const ad_generator *g, const double *row, double sign,
                            const ad_complex *x, ad_complex *y, ad_complex *work) {
  for (int k = 0; k < g->count; k++) {
    apply(g->matrices[k], 1, x, work);
    for (int64_t i = 0; i < g->dimension; i++)
      y[i] = ad_cadd(y[i], ad_cscale(sign * (k ? row[k - 1] : 1), work[i]));
  }
}

/* From the largest |[H, H_k] x| / |H_k x| for a random x, as a root mean square over some steps. */
static int64_t parts_needed(ad_tape *tape, const ad_toggling *t) {
  const ad_generator *g = t->generator;
  int64_t n = g->dimension;
  ad_complex *x = ad_keep_host(tape, 5.0 * (double)n * sizeof *x);
  if (!x) return 0;
  ad_complex *moved = x + n, *turned = moved + n, *commutator = turned + n, *work = commutator + n;
  uint64_t random = 1;
  for (int64_t i = 0; i < n; i++) x[i] = ad_cpolar(1, 2 * AD_PI * ad_random_uniform(&random));
  double sum = 0;
  for (int64_t sample = 0; sample < SAMPLED_STEPS; sample++) {
    const double *row = t->coefficients +
                        (2 * sample + 1) * t->steps / (2 * (int64_t)SAMPLED_STEPS) * (g->count - 1);
    double largest = 0;
    memset(moved, 0, (size_t)n * sizeof *moved);
    add_hamiltonian(g, row, 1, x, moved, work);
    for (int k = 1; k < g->count; k++) {
      apply(g->matrices[k], 1, x, turned);
      apply(g->matrices[k], 1, moved, commutator);
      add_hamiltonian(g, row, -1, turned, commutator, work);
      largest = fmax(largest, squared_norm(commutator, n) / (squared_norm(turned, n) + 1e-300));
    }
    sum += largest;
  }
  double phase = t->dt * sqrt(sum / SAMPLED_STEPS);
  return phase <= TRAPEZOID_PHASE ? 1 : (int64_t)fmin(MOST_PARTS, 2 * ceil(phase / SIMPSON_PHASE));
}

/* Some consecutive steps. */
typedef struct {
  const ad_toggling *toggling;
  int64_t parts, first, steps, task_steps;
  const ad_complex *after; /* the basis after each part */
  double *scratch;
  int64_t scratch_size; /* for each thread */
} window;

void ad_pick_components(const ad_components *c, int64_t n, const ad_complex *columns,
                        double *restrict out) {
  int64_t states = c->states;
  for (int64_t p = 0; p < c->phase_count; p++) {
    double sum = 0;
    for (int64_t s = 0; s < states; s++) sum += c->phases[p * states + s] * columns[s * n + s].re;
    *out++ = sum;
  }
  for (int64_t s = 0; s < states; s++) {
    const double *column = &columns[s * n].re;
    for (int64_t i = 2 * s + 2; c->inside > 0 && i < 2 * states; i++)
      *out++ = c->inside * column[i];
    for (int64_t i = 2 * states; c->outside > 0 && i < 2 * n; i++) *out++ = c->outside * column[i];
  }
}

/* The components of W^H H_k W for each term. */
static void integrand(const ad_toggling *t, const ad_complex *basis, ad_complex *work,
                      double *out) {
  const ad_generator *g = t->generator;
  int64_t n = g->dimension, states = t->components->states, terms = g->count - 1,
          count = ad_component_count(t->components, n);
  ad_complex *columns = work + terms * states * n;
  for (int k = 0; k < terms; k++) apply(g->matrices[k + 1], states, basis, work + k * states * n);
  ad_host_gemm(&(ad_gemm){true,
                          1,
                          terms * states,
                          n,
                          n,
                          1,
                          0,
                          {&work->re, n, 1},
                          {(double *)basis, 1, n, 0, true},
                          {&columns->re, n, 1}});
  for (int k = 0; k < terms; k++)
    ad_pick_components(t->components, n, columns + k * states * n, out + k * count);
}

static void add_node(const ad_toggling *t, int64_t step, double weight, bool is_first,
                     const double *restrict values) {
  int64_t count = ad_component_count(t->components, t->generator->dimension);
  for (int k = 0; k < t->generator->count - 1; k++, values += count) {
    double *restrict out = t->out + step * t->step_stride + k * t->term_stride;
    if (is_first)
      for (int64_t i = 0; i < count; i++) out[i] = weight * values[i];
    else
      for (int64_t i = 0; i < count; i++) out[i] += weight * values[i];
  }
}

static void integrate_steps(int64_t task, int thread, void *data) {
  const window *w = data;
  const ad_toggling *t = w->toggling;
  int64_t n = t->generator->dimension, first = task * w->task_steps * w->parts,
          last = AD_MIN((task + 1) * w->task_steps, w->steps) * w->parts;
  double *work = w->scratch + thread * w->scratch_size,
         *values = work + 4 * (t->generator->count - 1) * t->components->states * n,
         edge = t->scale * t->dt / (w->parts == 1 ? 2 : 3 * (double)w->parts);
  for (int64_t node = first; node <= last; node++) {
    integrand(t, node ? w->after + (node - 1) * n * n : t->basis, (ad_complex *)work, values);
    int64_t step = w->first + node / w->parts, within = node % w->parts;
    if (!within && node > first) add_node(t, step - 1, edge, false, values);
    if (node < last) add_node(t, step, edge * (!within ? 1 : within % 2 ? 4 : 2), !within, values);
  }
}

static bool evolve_window(ad_tape *tape, window *w) {
  const ad_toggling *t = w->toggling;
  int64_t n = t->generator->dimension, terms = t->generator->count - 1, count = w->steps * w->parts;
  double *rows = ad_keep_host(tape, 8 * (double)(count * terms));
  for (int64_t i = 0; rows && i < count; i++)
    memcpy(rows + i * terms, t->coefficients + (w->first + i / w->parts) * terms,
           (size_t)terms * sizeof *rows);
  static const ad_observer observer = {ad_trajectory};
  static const ad_observer_notes notes = {.trusted = true};
  ad_var trajectory, input = ad_constant(tape, (ad_type){AD_REAL, 2, {count, terms}}, rows);
  ad_evolve_substeps(
      t->generator, input,
      ad_borrow(tape, (ad_tensor){{AD_COMPLEX, 2, {n, n}}, (double *)t->basis}, false),
      &(ad_evolution){t->dt / (double)w->parts, TOLERANCE, .observer_count = 1,
                      .observers = &observer},
      &(ad_substeps){.stride = 1, .notes = &notes}, &trajectory);
  if (ad_ok(tape)) w->after = (const ad_complex *)ad_node_of(trajectory)->value.data;
  return ad_ok(tape);
}

static bool integrate_windows(ad_tape *outer, const ad_toggling *t, int64_t parts) {
  int64_t n = t->generator->dimension, bytes = n * n * (int64_t)sizeof(ad_complex),
          task_steps = ad_ceil_div(TASK_NODES, parts),
          length = task_steps * AD_MAX(2, WINDOW_BYTES / (bytes * task_steps * parts));
  int threads = ad_cpu_threads(outer->device);
  window w = {t, parts, .task_steps = task_steps,
              .scratch_size = 6 * (t->generator->count - 1) * t->components->states * n + 8};
  w.scratch = ad_keep_host(outer, 8.0 * threads * (double)w.scratch_size);
  if (!w.scratch) return false;
  ad_blis_kernel(); /* starting BLIS is not for a helper to do */
  for (; w.first < t->steps; w.first += length) {
    w.steps = AD_MIN(length, t->steps - w.first);
    ad_tape *tape = ad_child(outer);
    if (!tape) return false;
    if (!evolve_window(tape, &w)) return ad_forward_error(&outer->error, &tape->error);
    ad_cpu_share(threads, ad_ceil_div(w.steps, task_steps), integrate_steps, &w);
    memcpy(t->basis, w.after + (w.steps * parts - 1) * n * n, (size_t)bytes);
  }
  return true;
}

int64_t ad_integrate_toggling(ad_tape *tape, const ad_toggling *t) {
  ad_tape_reset(tape);
  int64_t parts = parts_needed(tape, t);
  return parts && integrate_windows(tape, t, parts) ? parts : 0;
}

bool ad_project_on_basis(ad_tape *tape, const ad_toggling *t, const ad_complex *rows,
                         ad_complex factor) {
  int64_t n = t->generator->dimension, states = t->components->states;
  ad_complex *columns = ad_keep_host(tape, (double)(states * n) * sizeof *columns);
  if (!columns) return false;
  ad_host_gemm(&(ad_gemm){true,
                          1,
                          states,
                          n,
                          n,
                          t->scale,
                          0,
                          {(double *)rows, n, 1},
                          {&t->basis->re, 1, n, 0, true},
                          {&columns->re, n, 1}});
  for (int64_t i = 0; i < states * n; i++) columns[i] = ad_cmul(factor, columns[i]);
  for (int64_t s = 0; s < states; s++)
    for (int64_t a = s + 1; a < states; a++)
      columns[s * n + a] =
          ad_cscale(0.5, ad_cadd(columns[s * n + a], ad_cconj(columns[a * n + s])));
  ad_pick_components(t->components, n, columns, t->out);
  return true;
}

bool ad_measure_turn(ad_tape *tape, const ad_toggling *t, const ad_array *states) {
  ad_tape_reset(tape);
  ad_type type = {AD_REAL, 2, {t->steps, t->generator->count - 1}};
  ad_var rows = ad_borrow(tape, (ad_tensor){type, (double *)t->coefficients}, false);
  const ad_node *node = ad_node_of(
      ad_evolve(t->generator, rows, ad_use(tape, states), &(ad_evolution){t->dt, TOLERANCE}, NULL));
  if (!node) return false;
  const ad_complex *final = (const ad_complex *)node->value.data;
  /* A common phase that does not count may be large, and would turn the other components. */
  ad_complex overlap = {1e-100, 0};
  for (int64_t i = 0; !t->components->has_common_phase && i < ad_size(node->value.type); i++)
    overlap = ad_cadd(overlap, ad_cmul(ad_cconj(final[i]), t->basis[i]));
  return ad_project_on_basis(tape, t, final, ad_cmul(ad_c(0, 1 / ad_cabs(overlap)), overlap));
}
