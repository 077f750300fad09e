/* The names that a problem gives to things, and the scope that its expressions see. */
#ifndef QOC_NAMES_H
#define QOC_NAMES_H

#include "qoc/files/spelling.h"
#include "qoc/spec/spec.h"

/* These give -1 or NULL if there is none of that name. */
static inline int qoc_find_control(const qoc_spec *spec, const char *name) {
  return qoc_find_name(spec->control_names, spec->keys.controls.count, name);
}
const qoc_named_number *qoc_find_number(const qoc_named_numbers *numbers, const char *name);

/* The position of a name that must be there, or -1 with an error that names the nearest. */
int qoc_require_control(const qoc_spec *spec, const char *name, const qoc_place *at,
                        ad_error *error);
int qoc_require_mode(const qoc_spec *spec, const char *name, const qoc_place *at, ad_error *error);

/* These fill a spec as it is read. The first checks the names, and lists those of the controls and
 * the terms. */
bool qoc_check_names(qoc_spec *spec, ad_error *error);
/* Gives each control its columns of the pulse. */
bool qoc_name_columns(qoc_spec *spec, ad_error *error);
/* Fills the scope but for its slots, after the varied constants are known. */
bool qoc_open_scope(qoc_spec *spec, const qoc_problem *problem, ad_error *error);

#endif
