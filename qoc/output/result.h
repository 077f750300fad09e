/* A pulse with its exact figures. The texts are made from these structs, never the other way. */
#ifndef QOC_RESULT_H
#define QOC_RESULT_H

#include "qoc/files/warnings.h"
#include "qoc/output/parameters.h"
#include "qoc/spec/spec.h"

typedef struct {
  const qoc_cost_spec *spec;
  double value, peak;
  bool has_peak, tests_truncation, of_states;
  /* Those of the replay: NaN if it failed, and the same as above if there was none. */
  double continuous_value, continuous_peak;
  const double *members;      /* its value in each of several, for a term of the states */
  double weight, peak_weight; /* at the end of an optimisation */
  bool was_enlarged;          /* it was replayed with more levels, which gave `enlarged` */
  double enlarged;
  const double *angles; /* of local phases, [members, modes]; or NULL */
} qoc_term_result;

/* How one of several starts ended. */
typedef struct {
  const char *stopped;
  int64_t iterations;
  double cost, ratio; /* the second is the worst of value over limit, if there are requirements */
} qoc_start_result;

/* How an optimisation went. */
typedef struct {
  const char *stopped, *reason; /* NULL for a pulse that was only evaluated */
  int64_t iterations, evaluations;
  double seconds;
  bool found_duration;   /* by a search for the shortest */
  const double *history; /* a row for each iteration: the cost, then each term */
  int64_t rows;
  QOC_LIST_OF(qoc_start_result) starts; /* those that were begun, if there are or may be several */
  int64_t best_start;                   /* the one whose pulse this is */
} qoc_run_result;

typedef struct {
  bool checked, compared, moved;
  int64_t levels[QOC_MAX_MODES];
  const char *skipped;     /* why nothing could be compared; or NULL */
  const char *true_qubits; /* the modes that were left as they are; or NULL */
} qoc_truncation;

/* How a device's figures compare with the CPU's. */
typedef struct {
  bool is_due;         /* they come from a device */
  const char *skipped; /* why they were not compared; or NULL */
  double difference;   /* the largest; relative, for a figure above 1 */
  const char *term;    /* the first that disagrees; or NULL */
  double on_device, on_cpu;
  double work, bytes; /* that the CPU would take */
  uint64_t file_hash;
  bool needs_device;  /* for an op of the user's */
  qoc_result *replay; /* the one in continuous time, which the result owns; or NULL */
} qoc_confirmation;

/* What a spectrometer must be set to for one shape, in the problem's units. */
typedef struct {
  const char *file; /* its name in the folder; NULL if it is the only one */
  double full_scale;
  double b1; /* the nutation frequency at the full scale; NaN if the operator does not tell it */
} qoc_shape_result;

/* What an export wrote. */
typedef struct {
  const char *format;       /* NULL for any other result */
  int64_t samples, padding; /* the first includes the second */
  double rate;
  double full_scale; /* 0 without one, or if each shape has its own */
  int bits;
  double code;     /* the value of one; or 0 */
  double peak;     /* as a share of the full scale */
  double rounding; /* the most that a sample was moved */
  QOC_LIST_OF(qoc_shape_result) shapes;
  const char *read_back; /* the command's flags for that; NULL if the format is not read */
} qoc_export_result;

struct qoc_result {
  const qoc_spec *spec;
  qoc_arena arena;
  const char *backend;
  const double *pulse;
  const qoc_pulse_file *source; /* of the pulse, or of a run's start; or NULL */
  double cost;
  QOC_LIST_OF(qoc_term_result) terms;
  qoc_warnings warnings;
  qoc_run_result run;
  qoc_parameter_set parameters; /* of a run that knows them, which sets the units */
  qoc_truncation truncation;
  qoc_export_result written;
  qoc_confirmation confirmation;
  qoc_makeup makeup; /* of the Hamiltonian and the collapse operators */
  /* For each column: the frequency that it is an envelope on, if it is one. */
  const double *carriers;
  /* In continuous time, or in the replay of a midpoint result there. */
  int64_t refinement, substeps;
  bool replayed;
  const char *replay_failure; /* or NULL */
  char *json, *summary;
  void *document; /* what `json` was printed from */
};

/* The problem's unit of frequency; 1 if that is natural. */
static inline double qoc_hertz_of(const qoc_spec *spec) {
  static const double hertz[] = {
      [QOC_GHZ] = 1e9, [QOC_MHZ] = 1e6, [QOC_KHZ] = 1e3, [QOC_HZ] = 1, [QOC_NATURAL] = 1};
  return hertz[spec->keys.unit_system];
}
static inline bool qoc_is_scaled(const qoc_export_result *e) {
  return e->full_scale > 0 || e->shapes.count;
}
static inline bool qoc_within(double value, double limit) { return isinf(limit) || value <= limit; }
/* Whether every requirement holds in the problem's own kind of time. */
bool qoc_met_before_replay(const qoc_result *result);

#endif
