/* Pulse shapes, filters, resampling and the Wigner function. */
#include "qoc/output/wigner.h"
#include "qoc/pulse/synthesis.h"
#include "tests/support.h"

START_TEST(shapes_keep_their_bounds_whatever_the_parameters) {
  qoc_model *m = model_of(sample_problem(1), NULL, 1);
  for (uint64_t seed = 0; seed < 20; seed++) {
    double *x = noise(m->ansatz.count, seed), pulse[12][5];
    for (int64_t i = 0; i < m->ansatz.count; i++)
      x[i] = fmin(fmax(30 * x[i], m->ansatz.low[i]), m->ansatz.high[i]);
    ad_tape_reset(m->tape);
    ck_assert(ad_read(qoc_record_pulse(&m->ansatz,
                                       ad_constant(m->tape, qoc_parameters_type(&m->ansatz), x),
                                       &(ad_var){0}),
                      *pulse));
    for (int j = 0; j < 12; j++) {
      const double *u = pulse[j];
      ck_assert(hypot(u[0], u[1]) <= 1.5 + 1e-12 && fabs(u[2]) <= 1 + 1e-12 &&
                fabs(u[3]) <= 1 + 1e-12 && u[4] >= -1 - (j + 0.5) / 4 - 1e-12);
    }
    free(x);
  }
  qoc_model_free(m);
}
END_TEST

static const struct {
  const char *changes;
  double (*wanted)(double);
} curves[] = {{"{'controls.x.shape': {'type': 'bspline', 'count': 12, 'degree': 5}, "
               "'controls.x.guess': 'exp(t)'}",
               exp},
              {"{'duration': 6.283185307179586, 'controls.x.shape': {'type': 'fourier', 'count': "
               "3}, 'controls.x.guess': 'cos(t)'}",
               cos},
              {"{'controls.x.shape': {'type': 'samples', 'rate': 1}, 'controls.x.carriers': [1], "
               "'controls.x.guess': 'sin(t)'}",
               sin}};

START_TEST(a_shape_fits_a_curve_that_it_spans) {
  qoc_problem *p = qubit_with(curves[_i].changes);
  qoc_set_number(p, "steps", 40);
  qoc_model *m = model_of(p, NULL, 1);
  double x[12], pulse[40];
  ck_assert(qoc_parameters(m, x, NULL, NULL, NULL) && qoc_pulse_of(m, x, pulse, NULL));
  for (int j = 0; j < 40; j++)
    ASSERT_NEAR(pulse[j], curves[_i].wanted((j + 0.5) * m->grid.dt), 1e-6);
  qoc_model_free(m);
}
END_TEST

START_TEST(filters) {
  qoc_model *m = model_of(
      qubit_with(
          "{'steps': 4, 'controls.x.filter': {'type': 'fir', 'taps': [0.5, 0.25], 'rate': 2}}"),
      NULL, 1);
  double pulse[400], seen[400];
  ck_assert(qoc_coefficients(m, (double[]){4, 8, 0, 0}, seen, NULL));
  assert_close(seen, (double[]){2, 4, 1, 2}, 4, 1e-14);
  qoc_model_free(m);
  /* At its bandwidth, a Gaussian filter passes half the power. */
  m = model_of(qubit_with("{'units': 'GHz', 'duration': 20, 'steps': 400, 'controls.x.filter': "
                          "{'type': 'gaussian', 'bandwidth': 0.5}}"),
               NULL, 1);
  for (int j = 0; j < 400; j++) pulse[j] = cos(AD_PI * 0.05 * j);
  ck_assert(qoc_coefficients(m, pulse, seen, NULL));
  ASSERT_NEAR(seen[200], sqrt(0.5), 1e-9);
  qoc_model_free(m);
}
END_TEST

/* The bytes that the tape holds after a gradient, where every control has a shape and a filter. */
static double bytes_for(int controls, const char *time) {
  qoc_problem *p = qubit_with("{'steps': 64, 'controls': []}");
  set_json(p, "solver.time", time);
  for (int k = 0; k < controls; k++) {
    char *control = qoc_format(
        NULL,
        "{'name': 'u%d', 'operator': 'x(q)/%d', 'shape': {'type': 'bspline', 'count': 8}, "
        "'filter': {'type': 'fir', 'taps': [0.5, 0.5], 'rate': 128}}",
        k, controls);
    set_json(p, "controls.+", control);
    free(control);
  }
  qoc_model *m = model_of(p, NULL, 1);
  double *x = noise(2 * m->ansatz.count, 0), bytes = 0;
  ck_assert(isfinite(qoc_objective(m, x, x + m->ansatz.count, NULL)));
  for (const ad_node *node = m->tape->nodes + 1; node < m->tape->nodes + m->tape->count; node++)
    bytes += (double)ad_bytes(node->value.type) * (node->grad ? 2 : 1);
  free(x);
  qoc_model_free(m);
  return bytes;
}

START_TEST(memory_is_linear_in_the_filtered_controls) {
  const char *time = _i ? "'continuous'" : "'midpoint'";
  ck_assert_double_le(bytes_for(64, time), 16.1 * bytes_for(4, time));
}
END_TEST

START_TEST(resampling_keeps_the_area) {
  double coarse[3], fine[6];
  qoc_resample((double[]){3, 6, 9, 12}, 4, 1, 1.5, coarse, 3);
  assert_close(coarse, (double[]){4, 8, 8}, 3, 1e-14);
  qoc_resample((double[]){0.1, 0.7}, 2, 1, 1.0 / 3, fine, 6);
  assert_close(fine, (double[]){0.1, 0.1, 0.1, 0.7, 0.7, 0.7}, 6, 0);
}
END_TEST

START_TEST(the_wigner_function_of_a_coherent_state) {
  enum { LEVELS = 40, SIDE = 9 };
  ad_complex alpha = {1, -1.5}, ket[LEVELS] = {{exp(-3.25 / 2)}}, rho[LEVELS * LEVELS];
  for (int n = 1; n < LEVELS; n++) ket[n] = ad_cscale(1 / sqrt(n), ad_cmul(alpha, ket[n - 1]));
  for (int i = 0; i < LEVELS * LEVELS; i++)
    rho[i] = ad_cmul(ket[i / LEVELS], ad_cconj(ket[i % LEVELS]));
  double values[SIDE][SIDE], reach = qoc_wigner(rho, LEVELS, SIDE, *values);
  for (int row = 0; row < SIDE; row++)
    for (int column = 0; column < SIDE; column++)
      ASSERT_NEAR(values[row][column],
                  2 / AD_PI *
                      exp(-2 * pow(hypot(reach * (column / 4.0 - 1) - alpha.re,
                                         reach * (row / 4.0 - 1) - alpha.im),
                                   2)),
                  1e-4);
}
END_TEST

SUITE(shapes, {shapes_keep_their_bounds_whatever_the_parameters},
      {a_shape_fits_a_curve_that_it_spans, AD_COUNT(curves)}, {filters},
      {memory_is_linear_in_the_filtered_controls, 2}, {resampling_keeps_the_area},
      {the_wigner_function_of_a_coherent_state})
