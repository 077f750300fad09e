/* A result as result.json. */
#ifndef QOC_DOCUMENT_H
#define QOC_DOCUMENT_H

#include "qoc/output/result.h"

/* Replaces the result's document and its JSON, or after a failure leaves them. */
bool qoc_write_document(qoc_result *result, ad_error *error);
void qoc_free_document(qoc_result *result);

#endif
