/* JSON as Python, JavaScript and word processors spell it, rewritten token by token for cJSON. */
#ifndef QOC_JSON_STRICT_H
#define QOC_JSON_STRICT_H

#include "qoc/files/text.h"

/* Every value keeps its line, and an infinity becomes a number that overflows. The result ends
 * with a ? at the first token that cannot be rewritten. */
qoc_buffer qoc_json_strict(const char *text);
/* Says what is wrong with the token of `text` that became the byte `offset` of the strict text. */
bool qoc_json_explain(const char *text, int64_t offset, ad_error *error);

#endif
