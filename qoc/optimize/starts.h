/* All the starts of one optimisation. Those of a heat run side by side, each in a slot with its own
 * model. Of those that have ended there is a record, and the whole state of the best, the leader.
 * In the end one start is chosen, and goes on alone to give the result. */
#ifndef QOC_STARTS_H
#define QOC_STARTS_H

#include "qoc/files/text.h"
#include "qoc/optimize/run.h"

/* The figures are exact. Checkpoints hold these. */
typedef struct {
  int64_t stopped, rows, evaluations;
  double cost, ratio; /* the second is the worst of value over limit */
} qoc_ending;

typedef struct {
  qoc_ending ending;
  double *history; /* NULL while its run has it */
} qoc_start_record;

/* How a start stands in its heat. Checkpoints hold these. */
typedef struct {
  int64_t waits;         /* it has no place in this round */
  double work, due;      /* in gradients: done since its stages, and at which its round ends */
  double merit, outlook; /* when it last ended a round, and what one more may bring */
} qoc_standing;

typedef struct {
  qoc_model *model; /* it lasts from heat to heat */
  qoc_run run;      /* all zero if the slot is empty */
  qoc_standing standing;
  int owner;    /* the process that advances it, if processes take starts */
  bool has_row; /* the last step gave one */
} qoc_slot;

typedef struct {
  ad_error error;
  qoc_notes notes;
  qoc_model *whole;
  uint64_t fingerprint;
  bool afresh;           /* it begins further starts as it sees fit, within one iteration limit */
  bool over_processes;   /* they take starts, and do not share a gradient */
  bool is_out_of_step;   /* other processes have advanced runs since they last sent them */
  int64_t stopped;       /* a qoc_stop */
  int64_t rows, staged;  /* of history: of all starts, and of the first one's stages */
  double seconds, clock; /* so far, and when that was counted */

  qoc_start_record *records;
  int64_t begun, record_capacity;
  int64_t leader, chosen; /* -1 while there is none */
  qoc_buffer leader_state;
  double *origin; /* the parameters that the user gave, which later starts are scattered about */

  qoc_slot *slots;
  int heat;
  double *exchanged;     /* room for what processes tell each other after a step */
  int64_t round, places; /* of the present heat; that many of its starts may run */
} qoc_starts;

#define QOC_EACH_START(slot, s)                                                                    \
  for (qoc_slot * (slot) = (s)->slots; (slot) < (s)->slots + (s)->heat; (slot)++)                  \
    if ((slot)->run.whole)

/* It takes the model over, even if it fails. */
bool qoc_starts_init(qoc_starts *s, qoc_model *whole, int heat, bool over_processes);
void qoc_starts_free(qoc_starts *s);

static inline int64_t qoc_starts_asked(const qoc_starts *s) {
  return AD_MAX(1, s->whole->spec->keys.optimizer.starts);
}
void qoc_count_time(qoc_starts *s);
int qoc_count_running(const qoc_starts *s);
/* Makes room for the records of that many starts. */
bool qoc_count_begun(qoc_starts *s, int64_t begun);
/* Opens a start's run in a slot, in place of any other. */
bool qoc_fill_slot(qoc_starts *s, qoc_slot *slot, int64_t start);

/* Notes where a run stands. `result` is NULL if it has none. */
bool qoc_note_ending(qoc_starts *s, const qoc_run *r, const qoc_result *result, qoc_stop why,
                     ad_error *error);
/* By their endings. Every start that has a cost beats -1. */
bool qoc_beats(const qoc_starts *s, int64_t start, int64_t other);

#endif
