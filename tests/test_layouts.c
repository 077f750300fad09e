/* Every loop of the CPU's sparse kernels against the plainest, whichever the cost model would pick.
 */
#include "backends/cpu/worker.h"
#include "tests/support.h"

typedef enum { SPINS, MODES, COUPLED, SCATTERED, STRUCTURES } structure;
enum { TERMS = 3, STATES = 3, MAX_DIMENSION = 110, LAST_MODE = 22 };
static const int64_t dimensions[STRUCTURES] = {64, 66, MAX_DIMENSION, 37};

/* (a + a^dag) times an operator on the last mode, so that windows have mirrors. A flaw far above
 * rounding spoils that for the last two levels of the first mode. */
static double coupled_entry(int term, int64_t row, int64_t column) {
  int64_t level = column / LAST_MODE, from = row % LAST_MODE, to = column % LAST_MODE;
  if (level != row / LAST_MODE + 1) return 0;
  double ladder = sqrt((double)level) * (column == MAX_DIMENSION - 3 ? 1 + 1e-9 : 1);
  if (term == 1) return from == to ? sqrt((double)level) : 0;
  return term == 3 && llabs(to - from) == 1 ? 0.3 * ladder * sqrt((double)AD_MAX(from, to)) : 0;
}

/* The entry above the diagonal, before term 2 turns it imaginary. */
static double entry(structure kind, int term, int64_t row, int64_t column, uint64_t *random) {
  int64_t mask = row ^ column, outer = column / LAST_MODE - row / LAST_MODE,
          inner = column % LAST_MODE - row % LAST_MODE;
  double any = ad_random_normal(random);
  if (kind == SCATTERED) return ad_random_uniform(random) < 0.06 ? any : 0;
  if (row == column)
    return term == 0 ? any : term == 3 && kind == MODES ? 1 + (row >= LAST_MODE) : 0;
  if (kind == COUPLED) return coupled_entry(term, row, column);
  if (kind == SPINS && term == 3) return mask == 6 || mask == 44 ? any : mask == 53 || mask == 60;
  if (kind == SPINS) return term && !(mask & (mask - 1)) ? 1 + 0.01 * (double)mask : 0;
  if (term == 0) return outer == 1 && llabs(inner) == 1 ? any : 0;
  if (term == 3) return outer == 0 && inner <= 2 ? 0.5 : 0;
  return outer == term && inner == 0 ? 1 + (row >= LAST_MODE) : 0;
}

static ad_generator *generator_of(structure kind, bool is_complex) {
  int64_t n = dimensions[kind];
  uint64_t random = 1;
  ad_matrix *matrices[TERMS + 1];
  for (int term = 0; term <= TERMS; term++) {
    ad_builder builder = {.rows = n, .columns = n};
    for (int64_t row = 0; row < n; row++)
      for (int64_t column = row; column < n; column++) {
        double x = entry(kind, term, row, column, &random);
        ad_complex z = is_complex && term == 2 && row != column ? ad_c(0, x) : ad_c(x, 0);
        /* A phase on the last mode alone keeps the mirrors. */
        if (is_complex && kind == COUPLED && term == 3)
          z = ad_c(x, column - row > LAST_MODE ? x : -x);
        ad_builder_add(&builder, row, column, z);
        if (row != column) ad_builder_add(&builder, column, row, ad_cconj(z));
      }
    matrices[term] = ad_builder_finish(&builder);
  }
  ad_generator *g =
      ad_generator_new(*matrices, (const ad_matrix *const *)matrices + 1, TERMS, NULL);
  ck_assert_ptr_nonnull(g);
  for (int term = 0; term <= TERMS; term++) ad_matrix_free(matrices[term]);
  return g;
}

/* The states after one step, lambda before it, and the gradient. */
typedef struct {
  double after[2 * STATES * MAX_DIMENSION], lambda[2 * STATES * MAX_DIMENSION], gradient[TERMS];
} outcome;

static outcome step_with(ad_layout layout, const ad_generator *g, const ad_step *step,
                         const double *coefficients) {
  ad_strips strips;
  ad_worker worker = {0};
  outcome out = {0};
  double *before = noise(2 * STATES * g->dimension, 1),
         *lambda = noise(2 * STATES * g->dimension, 2);
  ck_assert(ad_strips_build(&strips, layout, g->matrices, g->count, NULL));
  ck_assert(ad_worker_reserve(&worker, &strips, &strips, g->dimension, AD_MAX_ORDER, step->repeats,
                              NULL));
  for (int first = 0, each = ad_states_per_panel(layout); first < STATES; first += each) {
    int count = AD_MIN(each, STATES - first);
    int64_t at = 2 * g->dimension * first;
    ad_worker_load(&worker, before + at, count, false);
    ad_worker_step(&worker, step, coefficients, false);
    ad_worker_save(&worker, out.after + at, count);
    ad_worker_load(&worker, lambda + at, count, false);
    ad_worker_pull_back(&worker, step, coefficients, before + at, out.after + at, count,
                        out.gradient);
    ad_worker_save(&worker, out.lambda + at, count);
  }
  free(worker.memory);
  free(before);
  free(lambda);
  ad_strips_release(&strips);
  return out;
}

enum { CASES = 2 * STRUCTURES };

static int isa_count(void) {
  ad_cpu *cpu = (ad_cpu *)ad_cpu_open(NULL, 1, NULL);
  int count = cpu->isa_count;
  free(cpu);
  return count;
}

START_TEST(every_layout_matches_the_plainest) {
  ad_generator *g = generator_of(_i % CASES / 2, _i % 2);
  const double coefficients[TERMS] = {0.3, -0.7, 0.4};
  ad_series_table *table = ad_series_table_new(1e-12, NULL);
  ad_step step = ad_plan_step(table, ad_generator_spectrum(g, coefficients), 0.3);
  outcome plain = step_with((ad_layout){&ad_isa_portable, 1, true, false, g->dimension}, g, &step,
                            coefficients);
  ad_cpu *cpu = (ad_cpu *)ad_cpu_open(NULL, 1, NULL);
  const ad_isa *isa = cpu->isas[_i / CASES / 2];
  bool single = _i / CASES % 2;
  if (single) isa = isa->single;
  double tolerance = single ? 1e-5 : 1e-12;
  for (const int *tile = isa->tiles; *tile; tile++)
    for (int form = 0; form < (g->dimension % LAST_MODE ? 4 : 6); form++) {
      ad_layout layout = {isa, *tile, form & 1, form & 2, form & 4 ? LAST_MODE : g->dimension};
      if (!ad_is_layout(layout.isa->numbers, layout.tile, layout.across, layout.by_xor)) continue;
      outcome got = step_with(layout, g, &step, coefficients);
      assert_close(got.after, plain.after, AD_COUNT(got.after), tolerance);
      assert_close(got.lambda, plain.lambda, AD_COUNT(got.lambda), tolerance);
      assert_close(got.gradient, plain.gradient, TERMS, tolerance);
    }
  free(cpu);
  free(table);
  ad_generator_free(g);
}
END_TEST

START_TEST(masks_are_found_in_spins_and_not_in_ladders) {
  ad_generator *g = generator_of(_i, true);
  ad_cpu *cpu = (ad_cpu *)ad_cpu_open(NULL, 1, NULL);
  ad_layout layout;
  ck_assert(ad_choose_layout(cpu, g, 1, false, &layout, &(double){0}, NULL));
  ck_assert_int_eq(layout.by_xor, _i == SPINS);
  free(cpu);
  ad_generator_free(g);
}
END_TEST

START_TEST(windows_are_mirrored_only_where_they_are_proportional) {
  ad_generator *g = generator_of(COUPLED, _i);
  ad_strips strips;
  const ad_isa four_rows = {.width = 8, .numbers = 4};
  ck_assert(ad_strips_build(&strips, (ad_layout){&four_rows, 6, false, false, LAST_MODE},
                            g->matrices, g->count, NULL));
  const ad_run *run = strips.runs;
  for (int level = 0; level < 5; level++) {
    bool mirrored = false;
    do mirrored |= ad_reading(run->kind) == AD_STRIP_MIRRORED;
    while (!run++->ends_tile);
    ck_assert_int_eq(mirrored, level == 1 || level == 2);
  }
  ad_strips_release(&strips);
  ad_generator_free(g);
}
END_TEST

SUITE(layouts, {windows_are_mirrored_only_where_they_are_proportional, 2},
      {every_layout_matches_the_plainest, 2 * isa_count() * CASES},
      {masks_are_found_in_spins_and_not_in_ladders, 2})
