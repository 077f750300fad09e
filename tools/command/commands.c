/* What each command does. An error that is left in the request decides the exit status. */
#include "ad/support.h"
#include "tools/command/command.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define GRADIENT_TOLERANCE 1e-6

static bool speaks(const request *r) { return !r->options.rank && !r->error.status; }

static int show(const request *r, const qoc_result *result) {
  if (result && !r->options.rank)
    fputs(r->flags[JSON] ? qoc_result_json(result) : qoc_result_summary(result), r->figures);
  return EXIT_DONE;
}

static qoc_config *configure(const request *r) {
  const qoc_options *o = &r->options;
  qoc_config *config = qoc_config_new();
  qoc_config_backend(config, o->backend);
  qoc_config_threads(config, o->threads);
  qoc_config_processes(config, o->rank, o->ranks, o->sum, o->data);
  qoc_config_progress(config, o->progress, o->data);
  qoc_config_start_file(config, r->file);
  qoc_config_parameters_file(config, r->flags[PARAMETERS]);
  qoc_config_folder(config, r->flags[OUT]);
  qoc_config_resume(config, r->flags[RESUME] != NULL);
  return config;
}

static int optimize(request *r) {
  begin_progress(r);
  qoc_config *config = configure(r);
  qoc_model_free(r->model);
  r->model = NULL;
  r->result = qoc_optimize_with(r->problem, config, &r->error);
  qoc_config_free(config);
  end_progress();
  show(r, r->result);
  if (speaks(r) && r->flags[JSON] && !r->flags[QUIET]) fputs(qoc_result_summary(r->result), stderr);
  if (speaks(r) && !r->flags[JSON]) printf("The pulse and report.html are in %s\n", r->flags[OUT]);
  if (r->error.status == AD_DEVICE && r->result && !r->options.rank && !r->flags[JSON])
    printf("The pulse is kept in %s\n", r->flags[OUT]);
  return qoc_result_met(r->result) ? EXIT_DONE : EXIT_UNMET;
}

static bool evaluated(request *r) {
  r->result =
      qoc_evaluate_file(r->model, r->file, r->flags[GRADIENT] ? r->gradient : NULL, &r->error);
  return r->result != NULL;
}

/* Not a terminal or /dev/null, where nothing is kept. */
static bool is_standard_output(const char *path) {
  struct stat file, out;
  return stat(path, &file) == 0 && fstat(fileno(stdout), &out) == 0 && !S_ISCHR(out.st_mode) &&
         file.st_dev == out.st_dev && file.st_ino == out.st_ino;
}

/* Asked before the work is done. */
static bool may_write(request *r, flag which, const char *output) {
  const char *path = r->flags[which];
  if (!path) return true;
  if (!qoc_check_output(r->problem, r->file, path, output, &r->error)) return false;
  if (!is_standard_output(path)) return true;
  r->figures = stderr;
  return !r->flags[JSON] || ad_fail(&r->error, AD_INVALID,
                                    "%s: %s and --json cannot share standard output", path, output);
}

static int evaluate(request *r) {
  if (!may_write(r, GRADIENT, "the gradient")) return EXIT_BAD_INPUT;
  if (evaluated(r) && r->flags[GRADIENT] && speaks(r))
    qoc_write_pulse(r->model, r->flags[GRADIENT], r->gradient, &r->error);
  return show(r, r->error.status ? NULL : r->result);
}

static int truncation(request *r) {
  if (!evaluated(r) || !qoc_check_truncation(r->result, &r->options, &r->error)) return EXIT_FAILED;
  return show(r, r->result);
}

static int report(request *r) {
  if (!may_write(r, OUT, "the report")) return EXIT_BAD_INPUT;
  if (evaluated(r) && qoc_check_truncation(r->result, &r->options, &r->error) && speaks(r))
    qoc_report(r->result, r->flags[WIGNER], r->flags[OUT], &r->options, &r->error);
  return show(r, r->error.status ? NULL : r->result);
}

/* 0, which is the library's default, if the flag is not given. */
static double number_of(request *r, flag which, double low, double high, bool whole) {
  double value;
  return r->flags[which] && read_number(r, which, low, high, whole, &value) ? value : 0;
}

static int export_samples(request *r) {
  if (!may_write(r, OUT, "the export")) return EXIT_BAD_INPUT;
  qoc_config *config = configure(r);
  double rate = number_of(r, RATE, 1e-100, 1e100, false);
  qoc_config_export_format(config, r->flags[FORMAT]);
  qoc_config_full_scale(config, number_of(r, FULL_SCALE, 1e-100, 1e100, false));
  qoc_config_bits(config, (int)number_of(r, BITS, 2, 32, true));
  int64_t min_length = (int64_t)number_of(r, MIN_LENGTH, 1, 1e7, true);
  qoc_config_padding(config, min_length, (int64_t)number_of(r, GRANULARITY, 1, 1e7, true));
  qoc_result *played = !r->error.status && evaluated(r)
                           ? qoc_export_with(r->result, rate, r->flags[OUT], config, &r->error)
                           : NULL;
  qoc_config_free(config);
  if (speaks(r) && !r->flags[JSON])
    fprintf(r->figures, "The pulse as given:\n%s\nThe samples in %s, replayed:\n",
            qoc_result_summary(r->result), r->flags[OUT]);
  show(r, played);
  qoc_result_free(played);
  return EXIT_DONE;
}

/* The pulse moves a little between calls, so nothing of the last one can be of use. Processes must
 * make the same number of calls, which their clocks would not agree on. */
static double best_time(request *r, double *gradient, double budget) {
  int64_t count = qoc_model_size(r->model, QOC_STEPS) * qoc_model_size(r->model, QOC_CONTROLS);
  double best = INFINITY, began = ad_seconds();
  for (int call = 0; !r->error.status &&
                     (r->options.ranks > 1
                          ? call < 5
                          : call < 1000 && ad_seconds() - began < (call < 4 ? 4 * budget : budget));
       call++) {
    for (int64_t i = 0; call && i < count; i++) r->pulse[i] *= 1 + 1e-12;
    double start = ad_seconds();
    qoc_cost(r->model, r->pulse, gradient, &r->error);
    best = fmin(best, ad_seconds() - start);
  }
  return best;
}

/* getrusage would count the memory of the process that started this one. */
static double peak_megabytes(void) {
  char line[256];
  double kibibytes = 0;
  FILE *status = fopen("/proc/self/status", "r");
  while (status && fgets(line, sizeof line, status))
    if (!strncmp(line, "VmHWM:", 6)) kibibytes = strtod(line + 6, NULL);
  if (status) fclose(status);
  return 1.024e-3 * kibibytes;
}

/* For commands that give no result to hold them. */
static void print_notes(const request *r) {
  for (int64_t i = 0; speaks(r) && qoc_pulse_file_note(r->file, i); i++)
    print_plainly("warning: ", qoc_pulse_file_note(r->file, i), "\n");
}

static int bench(request *r) {
  print_notes(r);
  double gradient = best_time(r, r->gradient, 2), forward = best_time(r, NULL, 0.5);
  if (speaks(r))
    printf(
        r->flags[JSON]
            ? "{\"gradient_seconds\": %.6g, \"forward_seconds\": %.6g, \"peak_megabytes\": %.1f}\n"
            : "cost and gradient  %.4g s\ncost alone         %.4g s\npeak memory        %.0f MB\n",
        gradient, forward, peak_megabytes());
  return EXIT_DONE;
}

static int check_gradient(request *r) {
  print_notes(r);
  if (!r->pulse && !load_guess(r)) return EXIT_FAILED;
  double difference = qoc_check_gradient(r->model, r->pulse, &r->error);
  if (!isfinite(difference))
    ad_fail(&r->error, AD_NONFINITE, "the cost or its gradient is not finite near this pulse");
  bool agrees = difference <= GRADIENT_TOLERANCE;
  if (speaks(r) && r->flags[JSON])
    printf("{\"relative_error\": %.3e, \"agrees\": %s}\n", difference, agrees ? "true" : "false");
  else if (speaks(r))
    printf("The gradient %s finite differences: the relative error is %.1e.\n",
           agrees ? "agrees with" : "DIFFERS from", difference);
  return agrees ? EXIT_DONE : EXIT_UNMET;
}

static int schema(request *r) {
  char *text = qoc_schema(&r->error);
  if (text) fputs(text, stdout);
  qoc_free(text);
  return EXIT_DONE;
}

#define BIT(f) (1U << (f))
#define READING (BIT(PULSE_SCALE) | BIT(PULSE_RATE) | BIT(RESAMPLE))
#define COMMON                                                                                     \
  (READING | BIT(LEVELS) | BIT(SET) | BIT(THREADS) | BIT(BACKEND) | BIT(JSON) | BIT(QUIET))
const command commands[] = {
    {"optimize", "find a pulse", BIT(OUT),
     COMMON | BIT(PULSE) | BIT(PARAMETERS) | BIT(SEED) | BIT(ITERATIONS) | BIT(RESUME), optimize},
    {"evaluate", "give every cost term of a pulse", BIT(PULSE), COMMON | BIT(GRADIENT), evaluate},
    {"report", "draw a pulse and what it does, as one HTML page", BIT(PULSE) | BIT(OUT),
     COMMON | BIT(WIGNER), report},
    {"export", "write the samples that an instrument plays, and replay them", BIT(PULSE) | BIT(OUT),
     COMMON | BIT(RATE) | BIT(FORMAT) | BIT(FULL_SCALE) | BIT(BITS) | BIT(MIN_LENGTH) |
         BIT(GRANULARITY),
     export_samples},
    {"truncation", "replay a pulse with more levels", BIT(PULSE), COMMON, truncation},
    {"bench", "time one exact cost and gradient", BIT(PULSE), COMMON, bench},
    {"check-gradient", "compare the gradient with finite differences, at a pulse or at the guess",
     0, COMMON | BIT(PULSE) | BIT(SEED), check_gradient},
    {"backends", "list back ends and devices, or compare one with the CPU", 0,
     BIT(CHECK) | BIT(QUICK) | BIT(THREADS) | BIT(BACKEND) | BIT(JSON), run_backends},
    {"schema", "print the JSON Schema of problem files", 0, 0, schema},
    {0}};
