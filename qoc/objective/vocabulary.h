#ifndef QOC_VOCABULARY_H
#define QOC_VOCABULARY_H

#include "qoc/spec/rule.h"

/* Every kind that a problem file can name. */
extern const qoc_vocabulary qoc_known_kinds;

#endif
