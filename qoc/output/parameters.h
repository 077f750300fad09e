/* What an optimisation varies, by name and in the problem's units. */
#ifndef QOC_PARAMETERS_H
#define QOC_PARAMETERS_H

#include "ad/tape.h"
#include "qoc/files/arena.h"

struct qoc_ansatz;

/* Such as "controls.x", "controls.d.I1", "free.detuning" or "pulse_map". */
typedef struct {
  const char *name;
  const double *values;
  int64_t count;
  const char *shape; /* of a control, in words; NULL if that is not known */
} qoc_parameter;

#define QOC_OF_CONTROLS "controls."
#define QOC_OF_FREE "free."
#define QOC_OF_MAP "pulse_map"

typedef struct {
  qoc_parameter *items;
  int64_t count, capacity;
  /* Of the problem that they were found for; NULL and 0 if that is not known. */
  const char *units;
  double duration;
  const char *source; /* the file that they came from; or NULL */
} qoc_parameter_set;

/* Adds a copy to the set. Everything goes to the arena. */
bool qoc_add_parameter(qoc_parameter_set *set, qoc_parameter parameter, qoc_arena *arena,
                       ad_error *error);
/* The first of that name, or NULL. */
qoc_parameter *qoc_find_parameter(const qoc_parameter_set *set, const char *name);

/* Fills an empty set from the coefficients that qoc_read_coefficients gives. */
bool qoc_name_parameters(qoc_parameter_set *set, const struct qoc_ansatz *ansatz,
                         const double *coefficients, qoc_arena *arena, ad_error *error);
/* The optimiser's own parameters for a set. One that does not fit the ansatz is refused. */
bool qoc_adopt_parameters(const qoc_parameter_set *set, const struct qoc_ansatz *ansatz,
                          ad_tape *tape, double *parameters, ad_error *error);

#endif
