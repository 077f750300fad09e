/* Evolving one member of the ensemble, and recording its terms of the states. */
#ifndef QOC_MEMBER_H
#define QOC_MEMBER_H

#include "qoc/costs/terms.h"
#include "qoc/objective/resources.h"
#include "qoc/pulse/magnus.h"

typedef struct {
  qoc_system system;
  qoc_probe *probes; /* one for each term */
} qoc_member;

/* What one recording is to include, and how it runs. It must last until the backward sweep. */
typedef struct {
  const qoc_terms *terms;
  const ad_evolution *evolution;
  const qoc_resources *resources;
  bool all_terms; /* even those without a weight */
  bool soft_peaks;
  const qoc_drive *drive;
  const qoc_mesh *mesh; /* NULL for one exponential a step */
  bool angles;
  bool single_precision;    /* its round-off is acceptable in the states */
  bool renormalizes;        /* the final states */
  const ad_matrix *merging; /* as in qoc_stepping */
} qoc_request;

/* A term's values on the tape. A soft peak is a smooth stand-in that an optimiser can push on. */
typedef struct {
  ad_var value, peak, soft_peak;
  ad_var members; /* its value in each */
  ad_var angles;  /* of each member in turn, if they are wanted */
} qoc_measure;

static inline bool qoc_is_needed(const qoc_request *r, int term) {
  return r->all_terms || r->terms->items[term].spec->weight != 0;
}
static inline bool qoc_is_observed(const qoc_request *r, int term) {
  return qoc_is_needed(r, term) && qoc_of_states(&r->terms->items[term]);
}
static inline bool qoc_has_soft_peak(const qoc_request *r, int term) {
  return r->soft_peaks && isfinite(r->terms->items[term].spec->peak_below);
}
static inline int qoc_angles_wanted(const qoc_request *r, int term) {
  return r->angles ? r->terms->items[term].angle_count : 0;
}

/* Fills the measure of each term that is observed. With `share_states`, each process evolves some
 * of the states. */
void qoc_measure_member(const qoc_request *request, const qoc_member *member,
                        const qoc_inputs *inputs, bool share_states, qoc_measure *out);
/* From what the probe has observed of all states. */
qoc_measure qoc_measure_term(const qoc_request *request, int index, const qoc_probe *probe,
                             ad_var seen);
ad_observer_notes qoc_notes_of(qoc_probe *probe);
/* Puts them back to their norm, if that is requested. */
ad_var qoc_final_states(const qoc_request *request, ad_var evolved);
/* `members` is as in qoc_mean_of_each. */
ad_var qoc_soft_peak(int64_t members, ad_var values, double limit);

/* Processes exchange one vector, with zeros for what the others compute. `list` starts as {0}. */
ad_var qoc_appended(ad_var list, ad_var x);
ad_var qoc_zeros(ad_tape *tape, ad_type type);

#endif
