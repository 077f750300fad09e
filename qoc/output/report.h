#ifndef QOC_REPORT_H
#define QOC_REPORT_H

#include "qoc/objective/resources.h"
#include "qoc/qoc.h"

bool qoc_write_report(const qoc_result *result, const char *wigner_mode, const char *path,
                      const qoc_resources *resources, ad_error *error);

#endif
