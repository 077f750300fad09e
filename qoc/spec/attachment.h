/* What a problem holds beside its document, because JSON cannot. */
#ifndef QOC_ATTACHMENT_H
#define QOC_ATTACHMENT_H

#include "qoc/qoc.h"

/* Something known by name: a matrix, or a custom cost. */
typedef struct {
  char *name; /* NULL for a matrix that is only kept alive */
  ad_matrix *matrix;
  qoc_cost_kind kind;
  ad_observer cost, reduction;
  qoc_view_function *viewer; /* takes the place of the cost's function, and gets its data */
  char *expression;          /* of a matrix from qoc_operator */
} qoc_attachment;

/* A user's functions on the way from parameters to the Hamiltonian. */
typedef struct {
  ad_observer pulse_map, response;
  ad_array *map_guess; /* set just when there is a pulse map */
} qoc_maps;

#endif
