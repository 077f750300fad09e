/* Narrow bands take tones, and wide ones the filter function. */
#include "tests/support.h"
#include <complex.h>

#define CONTINUOUS "'solver.time': 'continuous'"
#define RAMSEY "{'drift': 'w*z(q)/2', 'goal.initial': ['normalize(ket(0) + ket(1))']}"
#define RABI "{'constants.w': 0, 'drift': 'w*z(q)/2', 'goal': {'gate': 'X'}}"

static qoc_problem *noisy(const char *changes, const char *spectrum, double low, double high) {
  char *term = qoc_format(NULL,
                          "{'constants.w': 0.7, 'costs': [{'type': 'noise', 'constant': 'w', "
                          "'spectrum': '%s', 'band': [%.17g, %.17g]}]}",
                          spectrum, low, high);
  qoc_problem *p = qubit_with(term);
  edit_with(p, changes);
  free(term);
  return p;
}

#define ASSERT_CLOSE(got, wanted, share) ASSERT_NEAR((got) / (wanted), 1, share)
#define AT_REST(problem) value_at(problem, (double[]){0}, "cost")

static double ramsey(double w) { return w == 0 ? 0.25 : pow(sin(w / 2) / w, 2); }

/* Of Ramsey's filter under the correlation exp(-rate |t|) cos(center t). */
static double under_lorentzian(double center, double rate) {
  double complex z = rate - center * I;
  return creal(1 / z - (1 - cexp(-z)) / (z * z)) / 2;
}

/* Simpson's rule in the logarithm of f. */
static double integral(double (*f)(double), double power, double low, double high) {
  enum { PARTS = 20000 };
  double step = log(high / low) / PARTS, sum = 0;
  for (int i = 0; i <= PARTS; i++) {
    double w = low * exp(i * step);
    sum += (i % PARTS ? 2 + 2 * (i % 2) : 1) * pow(w, power + 1) * f(w);
  }
  return sum * step / 3;
}

START_TEST(free_precession_has_ramseys_filter) {
  ASSERT_CLOSE(AT_REST(noisy(RAMSEY, "1", 0, 1e12)), AD_PI / 4, 1e-8);
  ASSERT_CLOSE(AT_REST(noisy(RAMSEY, "1", 0, 1e40)), AD_PI / 4, 1e-8);
  ASSERT_CLOSE(AT_REST(noisy(RAMSEY, "1", 1e7, 1e9)), 0.5 * (1e-7 - 1e-9), 1e-6);
  ASSERT_CLOSE(AT_REST(noisy(RAMSEY, "1/f", 1e-12, 3)), integral(ramsey, -1, 1e-12, 3), 1e-8);
  ASSERT_CLOSE(AT_REST(noisy(RAMSEY, "1/f", 1e-12, 1e9)), integral(ramsey, -1, 1e-12, 1e4), 1e-6);
  ASSERT_CLOSE(AT_REST(noisy(RAMSEY, "f^-0.9", 0, 2)),
               2.5 * pow(1e-9, 0.1) + integral(ramsey, -0.9, 1e-9, 2), 1e-7);
  qoc_problem *p = noisy(RAMSEY, "1", 0, 1e15);
  edit_with(p, "{'units': 'Hz', 'duration': 1e-6}");
  ASSERT_CLOSE(AT_REST(p), 1e-6 * AD_PI * AD_PI / 2, 1e-8);
}
END_TEST

START_TEST(no_line_is_too_narrow) {
  const double centers[] = {0, 5, 1000.3, 123456}, rates[] = {1, 1e-8, 0.1, 1e-4};
  char *line = qoc_format(NULL, "g/pi*(1/((f - %.17g)^2 + g^2) + 1/((f + %.17g)^2 + g^2))",
                          centers[_i], centers[_i]);
  qoc_problem *p = noisy(RAMSEY, line, 0, 1e9);
  qoc_set_number(p, "constants.g", rates[_i]);
  ASSERT_CLOSE(AT_REST(p), under_lorentzian(centers[_i], rates[_i]), 1e-6);
  free(line);
}
END_TEST

START_TEST(a_line_is_found_with_no_tails_to_show_it) {
  ASSERT_CLOSE(AT_REST(noisy(RAMSEY, "1e-9 + 1e5/sqrt(pi)*exp(-(1e5*(f - 7.7))^2)", 0, 1e9)),
               ramsey(7.7) + 1e-9 * AD_PI / 4, 1e-7);
  ASSERT_CLOSE(AT_REST(noisy(RAMSEY, "1 + 2e-20/pi/(f^2 + 1e-40)", 0, 1e12)), 0.25 + AD_PI / 4,
               1e-7);
}
END_TEST

static double echo(double w) { return 4 * pow(sin(w / 4), 4) / (w * w); }

/* A sign that flips halfway stands for the echo's instant pulse. */
START_TEST(an_echo_removes_slow_noise) {
  double high = _i % 2 ? 300 : 3;
  qoc_problem *p = noisy(RAMSEY, "1/f^2", 1e-5, high);
  edit_with(p, "{'drift': [{'operator': 'w*z(q)/2', 'signal': '(t - 0.5)/abs(t - 0.5)'}]}");
  if (_i > 1) edit_with(p, "{'steps': 3, " CONTINUOUS "}");
  ASSERT_CLOSE(AT_REST(p), integral(echo, -2, 1e-5, high), 1e-5);
}
END_TEST

enum { RABI_RATE = 60 };
static double rabi(double w) { return (ramsey(w - RABI_RATE) + ramsey(w + RABI_RATE)) / 2; }

START_TEST(a_drive_moves_the_filter_to_its_own_rate) {
  const double highs[] = {1, 70, 500};
  ASSERT_CLOSE(value_at(noisy(RABI, "1/f", 0.1, highs[_i]), (double[]){RABI_RATE / 2.0}, "cost"),
               integral(rabi, -1, 0.1, highs[_i]), 1e-7);
}
END_TEST

/* A rough pulse on three levels, in which the noise is in the gain. */
static double rough_cost(qoc_problem *p, bool continuous, double *gradient_error) {
  ad_error error = {0};
  edit_with(p, "{'steps': 4, 'modes.0.levels': 3, 'goal': {'gate': 'X', 'subspace': 2}, 'drift': "
               "'3*n(q)^2', 'controls.x.operator': 'sin(w)*(a(q) + adag(q))'}");
  if (continuous)
    edit_with(p, "{" CONTINUOUS ", 'controls.x.signal': 'cos(5*t)', 'controls.x.filter': {'type': "
                 "'fir', 'taps': [0.6, 0.4], 'rate': 7}}");
  qoc_model *m = model_of(p, NULL, 1);
  const double pulse[] = {2, -1, 3, 0.5};
  double cost = qoc_cost(m, pulse, NULL, &error);
  if (gradient_error) *gradient_error = qoc_check_gradient(m, pulse, &error);
  ASSERT_OK(&error);
  qoc_model_free(m);
  return cost;
}

/* The faint floor changes nothing but the method. */
START_TEST(the_two_methods_agree) {
  double errors[2], narrow = rough_cost(noisy("{}", "max(0, 6 - f)", 0, 6), _i, errors),
                    wide = rough_cost(noisy("{}", "max(1e-13, 6 - f)", 0, 100), _i, errors + 1);
  ASSERT_CLOSE(narrow, wide, _i ? 1e-5 : 1e-8);
  ck_assert_double_lt(fmax(errors[0], errors[1]), 1e-6);
}
END_TEST

START_TEST(slow_noise_is_a_static_error) {
  const char *changes = _i ? "{'hermitian': false, 'controls.x.signal': '1 + 0.1*i'}" : "{}";
  qoc_problem *steady = noisy(changes, "1", 0, 1);
  edit_with(steady, "{'costs': [{'type': 'sensitivity', 'constant': 'w'}]}");
  ASSERT_CLOSE(rough_cost(noisy(changes, "1e6", 0, 1e-6), false, NULL),
               rough_cost(steady, false, NULL), 1e-9);
}
END_TEST

START_TEST(members_have_their_own_spectra) {
  qoc_problem *p = noisy(RAMSEY, "level", 0, 1e12);
  edit_with(p, "{'ensemble': {'level': [1, 3]}}");
  ASSERT_CLOSE(AT_REST(p), AD_PI / 2, 1e-8);
}
END_TEST

/* Its propagator alone would take 64 GB. */
START_TEST(a_large_system_forms_no_propagator) {
  qoc_problem *p = noisy("{'steps': 1, 'modes.+': {'name': 'c', 'levels': 32768}, 'drift': "
                         "'w*z(q)/2', 'goal': {'initial': ['normalize(ket(0,5) + ket(1,5))']}}",
                         "1/f", 1e-3, 0.01);
  ASSERT_CLOSE(AT_REST(p), integral(ramsey, -1, 1e-3, 0.01), 1e-8);
}
END_TEST

static const struct {
  const char *spectrum;
  double low, high;
  const char *message;
} refusals[] = {
    {"1", 2, 1, "costs[0].band: the band is reversed or empty: 2 to 1"},
    {"1", -1, 1, "costs[0].band[0]: must be at least 0, not -1"},
    {"1/f", 0, 1,
     "costs[0].spectrum: cannot be integrated down to f = 0: start the band above that"},
    {"1/(f - 1)", 1, 3, "costs[0].spectrum: cannot be integrated near f = 1"},
    {"1/(f - 1.1)^2", 1, 3, "costs[0].spectrum: cannot be integrated near f = 1.1"},
    {"1 - f", 0, 3, "costs[0].spectrum: must not be negative, but is so at f = 1.50795"},
    {"i", 0, 3, "costs[0].spectrum: must be real, but is complex at f = 1.50795"},
    {"exp(f)", 0, 1e4, "costs[0].spectrum: is not finite near f = 7500"}};

START_TEST(refuses_what_is_no_spectrum) {
  assert_problem_refused(noisy(RAMSEY, refusals[_i].spectrum, refusals[_i].low, refusals[_i].high),
                         refusals[_i].message);
}
END_TEST

SUITE(noise, {free_precession_has_ramseys_filter}, {no_line_is_too_narrow, 4},
      {a_line_is_found_with_no_tails_to_show_it}, {an_echo_removes_slow_noise, 4},
      {a_drive_moves_the_filter_to_its_own_rate, 3}, {the_two_methods_agree, 2},
      {slow_noise_is_a_static_error, 2}, {members_have_their_own_spectra},
      {a_large_system_forms_no_propagator}, {refuses_what_is_no_spectrum, AD_COUNT(refusals)})
