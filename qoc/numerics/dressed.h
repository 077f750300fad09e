#ifndef QOC_DRESSED_H
#define QOC_DRESSED_H

#include "backends/linalg/sparse.h"

/* The unitary whose column j is the eigenvector of Hermitian `h` that is most like basis state j,
 * with a positive overlap. */
ad_matrix *qoc_dressed_basis(const ad_matrix *h, ad_error *error);

#endif
