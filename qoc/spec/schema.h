#ifndef QOC_SCHEMA_H
#define QOC_SCHEMA_H

#include "qoc/spec/rule.h"

/* The JSON Schema of problem files, from the rules that read them; for free(). */
char *qoc_write_schema(const qoc_vocabulary *vocabulary, ad_error *error);

#endif
