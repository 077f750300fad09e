/* One optimisation. It goes in legs: the stages, then the problem itself, then any trials of
 * shorter durations. What it does next depends only on what a checkpoint holds, never on a clock.
 */
#ifndef QOC_RUN_H
#define QOC_RUN_H

#include "qoc/numerics/minimizer.h"
#include "qoc/output/result.h"

/* Checkpoints hold these values. */
typedef enum {
  QOC_RUNNING_ON,
  QOC_MET,
  QOC_CONVERGED,
  QOC_OUT_OF_ITERATIONS,
  QOC_INTERRUPTED,
  QOC_BROKEN
} qoc_stop;

typedef struct {
  int64_t stopped, leg, leg_iterations, iterations, evaluations;
  double seconds;
  uint64_t random;
  /* The search for the shortest duration. */
  double duration, too_short, long_enough;
  /* Progress within a window of iterations, and since the last stall. */
  int64_t window_age, fruitless;
  double window_start, window_low, best_merit, stalled_merit;
  /* Random states in place of a gate's basis, or 0; and the share of a limit that they must reach.
   */
  int64_t samples;
  uint64_t sample_seed;
  double margin;
} qoc_run_state;

typedef struct {
  qoc_options options;
  ad_error error;
  qoc_model *whole, *model; /* of the problem as given, and of this leg; they may be the same */
  const cJSON *settings;
  int stage_count;
  uint64_t fingerprint;
  qoc_run_state state;
  qoc_minimizer minimizer;
  double *best;    /* the best parameters of this leg */
  double *weights; /* as qoc_measure_at takes them */
  double *readings, *scratch_readings;
  double *kept; /* the pulse at `long_enough`, then its free parameters */
  double *history;
  int64_t history_capacity;
  const char *note;
  char note_text[400];
  double clock, checkpoint_due, result_due;
} qoc_run;

static inline bool qoc_in_stage(const qoc_run *r) { return r->state.leg < r->stage_count; }
static inline bool qoc_in_trial(const qoc_run *r) { return r->state.leg > r->stage_count; }
static inline int64_t qoc_history_columns(const qoc_run *r) { return r->whole->term_count + 1; }
void qoc_note(qoc_run *r, const char *format, ...) AD_PRINTF(2, 3);

/* legs.c */
bool qoc_check_legs(qoc_run *r);
/* Builds the model and the minimizer that the state calls for, without a starting point. */
bool qoc_open_leg(qoc_run *r);
/* The same, starting from a pulse on `steps` steps and its free parameters; both may be NULL. */
bool qoc_start_leg(qoc_run *r, const double *pulse, int64_t steps, const double *free_values);
void qoc_end_leg(qoc_run *r, qoc_stop why);
void qoc_close_leg(qoc_run *r);
int64_t qoc_leg_limit(const qoc_run *r);
/* The exact result of the best pulse so far, for the problem as given. */
qoc_result *qoc_best_result(qoc_run *r, ad_error *error);

/* shortest.c */
int64_t qoc_steps_for(const qoc_run *r, double duration);
/* The next duration to try, or 0 when the search is over. */
double qoc_next_duration(const qoc_run *r);

/* weights.c */
bool qoc_has_requirements(const qoc_model *m);
/* The largest of value over limit; every requirement is met if this is at most 1. */
double qoc_worst_ratio(const qoc_model *m, const double *readings);
bool qoc_has_automatic_weights(const qoc_model *m);
void qoc_first_weights(const qoc_model *m, double *weights);
/* Returns whether the weights changed. */
bool qoc_rebalance(const qoc_model *m, const double *readings, bool stalled, double *weights);

/* sampled.c */
int64_t qoc_first_samples(qoc_run *r);
/* Whether fresh states, and at the end the whole basis, agree that the requirements are met. */
bool qoc_confirm(qoc_run *r);
/* Takes more states if the pulse has been fitted to the present ones, and says so. */
bool qoc_cure_overfit(qoc_run *r);

/* steering.c */
void qoc_restart(qoc_run *r);
void qoc_steer(qoc_run *r, qoc_outcome outcome);

/* checkpoint.c */
uint64_t qoc_fingerprint(const qoc_model *m, ad_error *error);
qoc_buffer qoc_checkpoint_format(qoc_run *r);
bool qoc_checkpoint_restore(qoc_run *r, const char *bytes, size_t size);

/* folder.c */
/* Makes the folder, proves that it can be written, and moves an earlier run's files aside. */
bool qoc_prepare_folder(qoc_run *r);
/* False with no error if there is no checkpoint. */
bool qoc_resume(qoc_run *r);
bool qoc_save_checkpoint(qoc_run *r);
bool qoc_save_result(const qoc_run *r, const qoc_result *result, bool with_report, ad_error *error);

#endif
