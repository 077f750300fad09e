/* Quandary's files, written here as it prints them, against a propagator of the test's own. */
#include "qoc/files/file.h"
#include "qoc/output/pulse_files.h"
#include "tests/support.h"
#include <complex.h>

#define QUOTED "#\"time\"    \"p(t) (rotating)\"    \"q(t) (rotating)\"    \"f(t) (labframe)\"\n"
#define SHORT "#\"time\"    \"p(t) (rotating)\"    \"q(t) (rotating)\"\n"
#define PLAIN "# time         p(t) (rotating)          q(t) (rotating)         f(t) (labframe) \n"
#define OLD "# time         p(t) (rotating)          q(t) (rotating)        f(t) (labframe) \n"
#define DURATION 20.0
enum { STEPS = 400, LEVELS = 6 }; /* of a qutrit c and a qubit t */

/* In GHz. */
static double complex drive(int oscillator, double t) {
  return (oscillator ? 0.011 : 0.02) * sin(AD_PI * t / DURATION) *
         cexp(I * (0.4 + oscillator + (oscillator ? -0.1 : 0.15) * t));
}

/* -2 pi i H psi, with H as Quandary's guide has it. */
static void slope(double t, const double complex *psi, double complex *out) {
  for (int s = 0; s < LEVELS; s++) {
    int c = s / 2, b = s % 2;
    out[s] = (0.01 * c - 0.05 * c * (c - 1) - 0.02 * b - 0.004 * c * b) * psi[s];
  }
  for (int s = 0; s < LEVELS; s++)
    for (int k = 0; k < 2; k++) {
      int level = k ? s % 2 : s / 2, below = s - (k ? 1 : 2);
      double p = creal(drive(k, t)), q = cimag(drive(k, t));
      if (!level) continue;
      out[below] += (p + I * q) * sqrt(level) * psi[s]; /* a */
      out[s] += (p - I * q) * sqrt(level) * psi[below];
    }
  for (int s = 0; s < LEVELS; s++) out[s] *= -2 * AD_PI * I;
}

static void runge_kutta(double complex *psi) {
  double h = DURATION / 1000;
  for (int j = 0; j < 1000; j++) {
    double complex k[LEVELS] = {0}, at[LEVELS], sum[LEVELS] = {0};
    for (int stage = 0; stage < 4; stage++) {
      double ahead = (double[]){0, h / 2, h / 2, h}[stage];
      for (int s = 0; s < LEVELS; s++) at[s] = psi[s] + ahead * k[s];
      slope(j * h + ahead, at, k);
      for (int s = 0; s < LEVELS; s++) sum[s] += (stage % 3 ? 2 : 1) * k[s];
    }
    for (int s = 0; s < LEVELS; s++) psi[s] += h / 6 * sum[s];
  }
}

/* The goal is the gate that the drive makes. The drift is multiplied by the constant k. */
static qoc_problem *two_oscillators(const char *changes) {
  qoc_problem *p = qoc_problem_new("GHz", DURATION, STEPS);
  qoc_add_mode(p, "c", 3);
  qoc_add_mode(p, "t", 2);
  qoc_add_drift(p, "k*(0.01*n(c) - 0.05*n(c)*(n(c) - 1) - 0.02*n(t) - 0.004*n(c)*n(t))");
  qoc_buffer gate = {0};
  for (int from = 0; from < LEVELS; from++) {
    double complex psi[LEVELS] = {0};
    psi[from] = 1;
    runge_kutta(psi);
    for (int to = 0; to < LEVELS; to++)
      qoc_print(&gate, "%s(%.15f + %.15f*i)*ketbra(c,%d,%d)*ketbra(t,%d,%d)", gate.size ? "+" : "",
                creal(psi[to]), cimag(psi[to]), to / 2, from / 2, to % 2, from % 2);
  }
  qoc_set_gate(p, gate.data, 0);
  free(gate.data);
  edit_with(p, "{'constants': {'k': 1, 'g': 1}, 'controls': [{'name': 'cx', 'operator': '(a(c) + "
               "adag(c))/2'}, {'name': 'ty', 'operator': 'y(t)'}, {'name': 'cy', 'operator': "
               "'i*(adag(c) - a(c))/2'}, {'name': 'tx', 'operator': 'g*x(t)'}]}");
  edit_with(p, changes);
  return p;
}

static void put(const char *folder, const char *name, const char *text) {
  qoc_file file = {name};
  qoc_print(&file.content, "%s", text);
  ck_assert(qoc_write_files(folder, &file, 1, NULL));
}

static char *folder_of_run(const char *header) {
  char *folder = temporary_folder();
  for (int k = 0; k < 2; k++) {
    qoc_file file = {k ? "control1.dat" : "control0.dat"};
    qoc_print(&file.content, "%s", header);
    for (int j = 0; j <= STEPS; j++) {
      double t = j * DURATION / STEPS;
      double complex d = drive(k, t) * (strcmp(header, OLD) != 0 ? 1 : 2 * AD_PI);
      qoc_print(&file.content, "% 1.8f   % 1.14e   % 1.14e ", t, creal(d), cimag(d));
      if (strstr(header, "f(t)"))
        qoc_print(&file.content, "  % 1.14e ", 2 * creal(d * cexp(I * 30 * t)));
      qoc_print(&file.content, "\n");
    }
    ck_assert(qoc_write_files(folder, &file, 1, NULL));
  }
  return folder;
}

#define DRIVES(mode, how) "drives mode " mode " with " how ", in Quandary's rotating frame | "
#define USUAL                                                                                      \
  DRIVES("c", "cx = 2 p(t) and cy = -2 q(t)") DRIVES("t", "ty = -1 q(t) and tx = 1 p(t)")
#define JOINED                                                                                     \
  "was resampled from 401 points to 400 steps, by the mean over each of the lines that join the "  \
  "points"

static const struct {
  const char *header, *file, *changes, *notes;
} runs[] = {
    {QUOTED, "", "{}", USUAL JOINED},
    {SHORT, "/control0.dat", "{}", USUAL JOINED},
    {PLAIN, "/control1.dat", "{}", USUAL JOINED},
    {OLD, "", "{'units': 'natural', 'constants': {'k': 6.283185307179586, 'g': 1}}",
     "has the header of Quandary before 4.0, so p and q were taken for angular frequencies; "
     "--pulse-scale overrides that | " USUAL JOINED},
    {OLD, "", "{}"},
    {QUOTED, "", "{'units': 'natural', 'constants': {'k': 6.283185307179586, 'g': 1}}"},
    {QUOTED, "", "{'units': 'MHz', 'duration': 0.02, 'constants': {'k': 1000, 'g': 1}}",
     "ends at the time 20, so its units were taken for 0.001 us and 1000 MHz | " DRIVES(
         "c", "cx = 2000 p(t) and cy = -2000 q(t)")
         DRIVES("t", "ty = -1000 q(t) and tx = 1000 p(t)") JOINED},
    {QUOTED, "",
     "{'controls': [{'name': 'A', 'operator': 'a(c) + adag(c)', 'signal': '-4'}, {'name': 'B', "
     "'operator': '(1 + i)*a(c) + (1 - i)*adag(c)'}, {'name': 'C', 'operator': 'x(t)'}, {'name': "
     "'D', 'operator': 'i*(a(t) - adag(t))'}]}",
     DRIVES("c", "A = -0.25 p(t) + 0.25 q(t) and B = 1 q(t)")
         DRIVES("t", "C = 1 p(t) and D = 1 q(t)") JOINED},
};

static void assert_notes(const qoc_pulse_file *file, const char *path, const char *wanted) {
  qoc_buffer said = {0};
  for (int i = 0; qoc_pulse_file_note(file, i); i++)
    qoc_print(&said, "%s%s", i ? " | " : "", qoc_pulse_file_note(file, i) + strlen(path) + 2);
  ck_assert_str_eq(said.data, wanted);
  free(said.data);
}

START_TEST(a_pulse_makes_the_gate_that_it_makes_in_quandary) {
  char *folder = folder_of_run(runs[_i].header),
       *path = qoc_format(NULL, "%s%s", folder, runs[_i].file);
  qoc_model *m = model_of(two_oscillators(runs[_i].changes), NULL, 1);
  ad_error error = {0};
  qoc_pulse_file *file = qoc_load_pulse(m, path, &(qoc_pulse_settings){0}, &error);
  ASSERT_OK(&error);
  ck_assert_int_eq(file->sources.count, 2);
  if (runs[_i].notes) assert_notes(file, path, runs[_i].notes);
  qoc_result *result = qoc_evaluate_file(m, file, NULL, &error);
  ASSERT_OK(&error);
  ASSERT_NEAR(qoc_result_number(result, "cost"), 0, 1e-7);
  qoc_result_free(result);
  qoc_pulse_file_free(file);
  qoc_model_free(m);
  remove_folder(folder);
  free(path);
}
END_TEST

START_TEST(members_take_the_pulse_of_the_nominal_one) {
  char *folder = folder_of_run(QUOTED);
  qoc_model *m = model_of(
      two_oscillators(_i ? "{'ensemble': {'g': [1.5, 2.5]}}" : "{'ensemble': {'g': [3, 1]}}"), NULL,
      1);
  qoc_pulse_file *file = qoc_load_pulse(m, folder, &(qoc_pulse_settings){0}, NULL);
  assert_notes(file, folder,
               _i ? "the operator of control tx was taken as the mean over the members | " DRIVES(
                        "c", "cx = 2 p(t) and cy = -2 q(t)")
                        DRIVES("t", "ty = -1 q(t) and tx = 0.5 p(t)") JOINED
                  : USUAL JOINED);
  qoc_pulse_file_free(file);
  qoc_model_free(m);
  remove_folder(folder);
}
END_TEST

START_TEST(one_file_of_any_name_drives_the_only_mode_with_controls) {
  qoc_model *m = model_of(qubit_with("{'steps': 2, 'modes': [{'name': 'r', 'levels': 2}, {'name': "
                                     "'q', 'levels': 2}], 'goal': {'gate': 'x(q)'}}"),
                          NULL, 1);
  const char text[] = "\xef\xbb\xbf" SHORT "0 0 0\r\n0.5 1 0\r\n1 3 0\r\n";
  ad_error error = {0};
  qoc_pulse_file *file =
      qoc_pulse_of_bytes(m, text, sizeof text - 1, &(qoc_pulse_settings){0}, &error);
  ASSERT_OK(&error);
  assert_close(qoc_pulse_file_values(file), (double[]){AD_PI, 4 * AD_PI}, 2, 1e-14);
  qoc_pulse_file_free(file);
  qoc_model_free(m);
}
END_TEST

#define WANTED "Quandary's p and q multiply a + adag and i(a - adag), but "
#define ONLY(control) "{'controls': [{'name': 'u', " control "}]}"
#define NO_SUM                                                                                     \
  WANTED "the operator of control u is no sum of these for one mode: change it, or give the "      \
         "pulse as a table"
#define NOT_FIXED                                                                                  \
  WANTED "control u does not just multiply a fixed operator: give it one, with no carriers or "    \
         "signal"
#define GIVE(content)                                                                              \
  "holds Quandary's " content ": for its pulse, give the folder with control0.dat"

/* A file is put into a run's folder, and is given unless `gives_folder`. */
static const struct {
  const char *changes, *name, *text, *message;
  bool gives_folder;
} refusals[] = {
    {ONLY("'operator': 'n(c)'"), .message = NO_SUM},
    {ONLY("'operator': 'x(t) + 0.01*(a(c) + adag(c))'"), .message = NO_SUM},
    {ONLY("'operator': 'x(t) + 0.01*n(t)'"), .message = NO_SUM},
    {ONLY("'operator': 'ketbra(c,0,1) + ketbra(c,1,0)'"), .message = NO_SUM},
    {ONLY("'operator': 'x(t)', 'signal': 'cos(t)'"), .message = NOT_FIXED},
    {"{'controls': [{'name': 'u', 'operator': 'x(t)'}, {'name': 'v', 'operator': '2*x(t)'}]}",
     .message = WANTED "control v adds nothing to the other controls of mode t, so its share is "
                       "not known: remove it"},
    {ONLY("'operator': 'a(c) + adag(c)'"), "control0.dat", SHORT "0 1 0\n20 1 0.5\n",
     "has p = 1 and q = 0.5 at the time 20, which the controls of mode c cannot play: give it "
     "both quadratures"},
    {"{}", "control1.dat", SHORT "0 1 0\n20 1 0\n",
     "control1.dat: does not have the times of the files before it: give the files of one "
     "finished run",
     true},
    {"{}", "control2.dat", SHORT,
     "control2.dat: is for oscillator 2, counted from 0, but the problem has no such mode: add it, "
     "or rename the file that you mean",
     true},
    {"{}", "control0_pulse3.dat", SHORT "0 1 0\n20 1 0\n",
     "control1_pulse3.dat: is missing, but mode t has controls"},
    {"{}", "best.dat", SHORT "0 1 0\n20 1 0\n",
     "holds one of Quandary's oscillators, but 2 modes have controls: give a folder with "
     "control0.dat, control1.dat and so on"},
    {"{}", "control0.dat", QUOTED "0 1 0 2\n20 1 0",
     "line 3: \"20 1 0\" is not the 4 finite numbers that the header names"},
    {"{}", "control0.dat", QUOTED, "has fewer than the two points that a curve needs"},
    {"{}", "params.dat", "-1.25000000000000e-02\n", GIVE("coefficients of splines")},
    {"{}", "rho_Re.iinit0000.dat", "0.0 1 0\n", GIVE("states over time")},
    {"{}", "e.dat", "#\"time\"      \"expected energy level\"\n0 1\n",
     GIVE("expected energy levels")},
    {"{}", "h.dat", "#iter  Objective  F_avg  Tikhonov-regul\n00000 1 0 0\n",
     GIVE("history of an optimisation")},
};

START_TEST(refuses_what_does_not_fit) {
  char *folder = folder_of_run(QUOTED);
  const char *name = refusals[_i].name;
  if (name) put(folder, name, refusals[_i].text);
  char *path = qoc_format(NULL, "%s/%s", folder, name && !refusals[_i].gives_folder ? name : "");
  qoc_model *m = model_of(two_oscillators(refusals[_i].changes), NULL, 1);
  ad_error error = {0};
  ck_assert_ptr_null(qoc_load_pulse(m, path, &(qoc_pulse_settings){0}, &error));
  ck_assert_str_eq(error.message + strlen(path) + 2, refusals[_i].message);
  qoc_model_free(m);
  remove_folder(folder);
  free(path);
}
END_TEST

SUITE(quandary, {a_pulse_makes_the_gate_that_it_makes_in_quandary, AD_COUNT(runs)},
      {members_take_the_pulse_of_the_nominal_one, 2},
      {one_file_of_any_name_drives_the_only_mode_with_controls},
      {refuses_what_does_not_fit, AD_COUNT(refusals)})
