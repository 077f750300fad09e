#include "ops/toggling.h"
#include "ad/internal.h"
#include "backends/cpu/cpu.h"
#include "ops/substeps.h"
#include <string.h>

/* The phases that A may wind through: in a step of the trapezoid rule, and in one of Simpson's. */
#define TRAPEZOID_PHASE 0.5
#define SIMPSON_PHASE 1.5
enum { MOST_PARTS = 64, SAMPLED_STEPS = 8, WINDOW_BYTES = 1 << 20, TASK_NODES = 16 };

static double squared_norm(const ad_complex *x, int64_t count) {
  double sum = 0;
  for (int64_t i = 0; i < count; i++) sum += x[i].re * x[i].re + x[i].im * x[i].im;
  return sum;
}

static void apply(const ad_matrix *a, const ad_complex *x, ad_complex *y) {
  memset(y, 0, (size_t)a->csr.rows * sizeof *y);
  ad_host_sparse_apply(&a->csr, 1, &x->re, &y->re);
}

/* y += sign H x */
static void add_hamiltonian(const ad_generator *g, const double *row, double sign,
                            const ad_complex *x, ad_complex *y, ad_complex *work) {
  for (int k = 0; k < g->count; k++) {
    apply(g->matrices[k], x, work);
    for (int64_t i = 0; i < g->dimension; i++)
      y[i] = ad_cadd(y[i], ad_cscale(sign * (k ? row[k - 1] : 1), work[i]));
  }
}

static const double *strongest_row(const ad_toggling *t, const ad_generator *g, int64_t first,
                                   int64_t end) {
  const double *strongest = t->coefficients + first * (g->count - 1), *row = strongest;
  double most = 0;
  for (int64_t step = first; step < end; step++, row += g->count - 1) {
    double square = 0;
    for (int k = 1; k < g->count; k++)
      square += pow(row[k - 1] * (g->bounds[k].high - g->bounds[k].low), 2);
    if (square > most) strongest = row;
    most = AD_MAX(most, square);
  }
  return strongest;
}

/* How fast A turns: the largest |[H, H_k] x| / |H_k x| for a random x, as a root mean square over
 * some steps. Each is the most strongly driven of those around it. `x` has room for five vectors.
 */
static double frequency_of(const ad_toggling *t, const ad_generator *g, ad_complex *x) {
  int64_t n = g->dimension;
  ad_complex *moved = x + n, *turned = moved + n, *commutator = turned + n, *work = commutator + n;
  uint64_t random = 1;
  for (int64_t i = 0; i < n; i++) x[i] = ad_cpolar(1, 2 * AD_PI * ad_random_uniform(&random));
  double sum = 0;
  for (int64_t sample = 0; sample < SAMPLED_STEPS; sample++) {
    const double *row = strongest_row(t, g, sample * t->steps / SAMPLED_STEPS,
                                      (sample + 1) * t->steps / SAMPLED_STEPS);
    double largest = 0;
    memset(moved, 0, (size_t)n * sizeof *moved);
    add_hamiltonian(g, row, 1, x, moved, work);
    for (int k = 1; k < g->count; k++) {
      apply(g->matrices[k], x, turned);
      apply(g->matrices[k], moved, commutator);
      add_hamiltonian(g, row, -1, turned, commutator, work);
      largest = fmax(largest, squared_norm(commutator, n) / (squared_norm(turned, n) + 1e-300));
    }
    sum += largest;
  }
  return sqrt(sum / SAMPLED_STEPS);
}

static int64_t dimension_of(const ad_toggling *t) { return t->generators[0]->dimension; }
static int64_t terms_of(const ad_toggling *t) { return t->generators[0]->count - 1; }

static int64_t parts_needed(ad_tape *tape, const ad_toggling *t) {
  ad_complex *work = ad_keep_host(tape, 5.0 * (double)dimension_of(t) * sizeof *work);
  if (!work) return 0;
  double phase = 0;
  for (int64_t k = 0; k < t->members.count; k++)
    phase = fmax(phase, t->dt * frequency_of(t, t->generators[k], work));
  return phase <= TRAPEZOID_PHASE ? 1 : (int64_t)fmin(MOST_PARTS, 2 * ceil(phase / SIMPSON_PHASE));
}

/* Evolves `count` states of each member. Gives the last, or those after every row; or NULL. */
static const ad_complex *evolve(ad_tape *tape, const ad_toggling *t, const double *rows,
                                int64_t row_count, double dt, const ad_complex *states,
                                int64_t count, bool keeps_all) {
  static const ad_observer observer = {ad_trajectory};
  static const ad_observer_notes notes = {.trusted = true};
  int64_t n = dimension_of(t);
  ad_type type = t->members.stack ? (ad_type){AD_COMPLEX, 3, {t->members.count, count, n}}
                                  : (ad_type){AD_COMPLEX, 2, {count, n}};
  ad_var input = ad_borrow(
             tape, (ad_tensor){{AD_REAL, 2, {row_count, terms_of(t)}}, (double *)rows}, false),
         start = ad_borrow(tape, (ad_tensor){type, (double *)states}, false), all;
  ad_evolution evolution = {dt, t->tolerance, .observer_count = keeps_all, .observers = &observer};
  ad_var last =
      t->members.stack
          ? (all = ad_evolve_stack(t->members, input, start, keeps_all ? 1 : row_count, &evolution))
          : ad_evolve_substeps(t->generators[0], input, start, &evolution,
                               &(ad_substeps){.stride = 1, .notes = &notes}, &all);
  return ad_ok(tape) ? (const ad_complex *)ad_node_of(keeps_all ? all : last)->value.data : NULL;
}

/* From the first columns of a matrix, as rows. */
static void pick_components(const ad_components *c, int64_t n, const ad_complex *columns,
                            double *restrict out) {
  int64_t states = c->states;
  for (int64_t p = 0; p < c->phase_count; p++) out[p] = 0;
  for (int64_t s = 0; s < states; s++)
    for (int64_t p = 0; p < c->phase_count; p++)
      out[p] += c->phases[p * states + s] * columns[s * n + s].re;
  out += c->phase_count;
  for (int64_t s = 0; s < states; s++) {
    const double *column = &columns[s * n].re;
    for (int64_t i = 2 * s + 2; c->inside > 0 && i < 2 * states; i++)
      *out++ = c->inside * column[i];
    for (int64_t i = 2 * states; c->outside > 0 && i < 2 * n; i++) *out++ = c->outside * column[i];
  }
}

/* Takes `count` vectors to the basis, times `scale`, and gives them as rows. */
static void to_basis(const ad_complex *basis, int64_t n, double scale, ad_operand vectors,
                     int64_t count, ad_complex *out) {
  ad_operand adjoint = {(double *)basis, 1, n, 0, true};
  ad_host_gemm(&(ad_gemm){true, 1, count, n, n, scale, 0, vectors, adjoint, {&out->re, n, 1}});
}

/* ---- The quadrature ---- */

/* Some consecutive steps. */
typedef struct {
  const ad_toggling *toggling;
  double *out;
  int64_t step_stride, term_stride;
  int64_t parts, task_steps, first, steps;
  const ad_complex *after; /* [members, steps * parts]: the basis after each part */
  double *scratch;
  int64_t scratch_size; /* for each thread */
} window;

/* y += A x, where the states lie side by side in `length` doubles, and `turned` is i x. */
static void apply_to_columns(const ad_csr *a, int64_t length, const double *x, const double *turned,
                             double *y, int64_t y_stride) {
  for (int64_t entry = 0; entry < a->count; entry++) {
    int64_t from = a->column[entry] * length;
    double *restrict to = y + a->row[entry] * y_stride;
    ad_complex value = a->value[entry];
    for (int64_t i = 0; i < length; i++)
      to[i] += value.re * x[from + i] + value.im * turned[from + i];
  }
}

/* Complex numbers: H_k W and its products with the basis, and the states twice over. */
static int64_t integrand_size(const ad_toggling *t) {
  return 2 * (terms_of(t) + 1) * t->components->states * dimension_of(t);
}

/* The components of W^H H_k W for each term. */
static void integrand(const ad_toggling *t, const ad_generator *g, const ad_complex *basis,
                      ad_complex *work, double *out) {
  int64_t n = g->dimension, states = t->components->states, terms = g->count - 1,
          width = terms * states, count = ad_component_count(t->components, n);
  ad_complex *columns = work + width * n, *x = columns + width * n, *turned = x + states * n;
  for (int64_t s = 0; s < states; s++)
    for (int64_t i = 0; i < n; i++) {
      ad_complex z = x[i * states + s] = basis[s * n + i];
      turned[i * states + s] = ad_c(-z.im, z.re);
    }
  memset(work, 0, (size_t)(width * n) * sizeof *work);
  for (int k = 0; k < terms; k++)
    apply_to_columns(&g->matrices[k + 1]->csr, 2 * states, &x->re, &turned->re,
                     &work[k * states].re, 2 * width);
  to_basis(basis, n, 1, (ad_operand){&work->re, 1, width}, width, columns);
  for (int k = 0; k < terms; k++)
    pick_components(t->components, n, columns + k * states * n, out + k * count);
}

static void add_node(const window *w, int64_t member, int64_t step, double weight, bool is_first,
                     const double *restrict values) {
  const ad_toggling *t = w->toggling;
  int64_t count = ad_component_count(t->components, dimension_of(t));
  for (int k = 0; k < terms_of(t); k++, values += count) {
    double *restrict out = w->out + step * w->step_stride + k * w->term_stride + member * count;
    if (is_first)
      for (int64_t i = 0; i < count; i++) out[i] = weight * values[i];
    else
      for (int64_t i = 0; i < count; i++) out[i] += weight * values[i];
  }
}

static void integrate_steps(int64_t task, int thread, void *data) {
  const window *w = data;
  const ad_toggling *t = w->toggling;
  int64_t n = dimension_of(t), first = task * w->task_steps * w->parts,
          last = AD_MIN((task + 1) * w->task_steps, w->steps) * w->parts;
  double *work = w->scratch + thread * w->scratch_size, *values = work + 2 * integrand_size(t);
  for (int64_t k = 0; k < t->members.count; k++) {
    const ad_complex *after = w->after + k * w->steps * w->parts * n * n;
    double edge = sqrt(t->weights[k]) * t->dt / (w->parts == 1 ? 2 : 3 * (double)w->parts);
    for (int64_t node = first; node <= last; node++) {
      integrand(t, t->generators[k], node ? after + (node - 1) * n * n : t->bases + k * n * n,
                (ad_complex *)work, values);
      int64_t step = w->first + node / w->parts, within = node % w->parts;
      if (!within && node > first) add_node(w, k, step - 1, edge, false, values);
      if (node < last)
        add_node(w, k, step, edge * (!within ? 1 : within % 2 ? 4 : 2), !within, values);
    }
  }
}

static bool integrate_window(ad_tape *tape, window *w, int threads) {
  const ad_toggling *t = w->toggling;
  int64_t n = dimension_of(t), terms = terms_of(t), count = w->steps * w->parts;
  double *rows = ad_keep_host(tape, 8 * (double)(count * terms));
  if (!rows) return false;
  for (int64_t i = 0; i < count; i++)
    memcpy(rows + i * terms, t->coefficients + (w->first + i / w->parts) * terms,
           (size_t)terms * sizeof *rows);
  w->after = evolve(tape, t, rows, count, t->dt / (double)w->parts, t->bases, n, true);
  if (!w->after) return false;
  ad_cpu_share(threads, ad_ceil_div(w->steps, w->task_steps), integrate_steps, w);
  for (int64_t k = 0; k < t->members.count; k++)
    memcpy(t->bases + k * n * n, w->after + ((k + 1) * count - 1) * n * n,
           (size_t)(n * n) * sizeof *t->bases);
  return true;
}

int64_t ad_integrate_toggling(ad_tape *tape, const ad_toggling *t, double *out, int64_t step_stride,
                              int64_t term_stride) {
  ad_tape_reset(tape);
  int64_t parts = parts_needed(tape, t), n = dimension_of(t);
  if (!parts) return 0;
  int threads = ad_cpu_threads(tape->device);
  window w = {t,
              out,
              step_stride,
              term_stride,
              parts,
              ad_ceil_div(TASK_NODES, parts),
              .scratch_size = 3 * integrand_size(t)};
  w.scratch = ad_keep_host(tape, 8.0 * threads * (double)w.scratch_size);
  int64_t task_bytes =
              t->members.count * n * n * (int64_t)sizeof(ad_complex) * w.task_steps * parts,
          length = w.task_steps * AD_MAX(2, WINDOW_BYTES / task_bytes);
  for (; ad_ok(tape) && w.first < t->steps; w.first += length) {
    w.steps = AD_MIN(length, t->steps - w.first);
    ad_tape *child = ad_child(tape);
    if (child && !integrate_window(child, &w, threads))
      ad_forward_error(&tape->error, &child->error);
  }
  return ad_ok(tape) ? parts : 0;
}

/* ---- Final states in that frame ---- */

bool ad_project_on_basis(ad_tape *tape, const ad_toggling *t, int64_t member,
                         const ad_complex *rows, ad_complex factor, double *out) {
  int64_t n = dimension_of(t), states = t->components->states;
  ad_complex *columns = ad_keep_host(tape, (double)(states * n) * sizeof *columns);
  if (!columns) return false;
  to_basis(t->bases + member * n * n, n, sqrt(t->weights[member]),
           (ad_operand){(double *)rows, n, 1}, states, columns);
  for (int64_t i = 0; i < states * n; i++) columns[i] = ad_cmul(factor, columns[i]);
  for (int64_t s = 0; s < states; s++)
    for (int64_t a = s + 1; a < states; a++)
      columns[s * n + a] =
          ad_cscale(0.5, ad_cadd(columns[s * n + a], ad_cconj(columns[a * n + s])));
  pick_components(t->components, n, columns, out);
  return true;
}

bool ad_measure_turn(ad_tape *tape, const ad_toggling *t, const ad_complex *states, double *out) {
  int64_t n = dimension_of(t), count = t->components->states;
  ad_tape_reset(tape);
  const ad_complex *final = evolve(tape, t, t->coefficients, t->steps, t->dt, states, count, false);
  for (int64_t k = 0; ad_ok(tape) && k < t->members.count; k++, final += count * n) {
    /* A common phase that does not count may be large, and would turn the other components. */
    ad_complex overlap = {1e-100, 0};
    for (int64_t i = 0; !t->components->has_common_phase && i < count * n; i++)
      overlap = ad_cadd(overlap, ad_cmul(ad_cconj(final[i]), t->bases[k * n * n + i]));
    ad_project_on_basis(tape, t, k, final, ad_cmul(ad_c(0, 1 / ad_cabs(overlap)), overlap),
                        out + k * ad_component_count(t->components, n));
  }
  return ad_ok(tape);
}
