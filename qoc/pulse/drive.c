#include "qoc/pulse/drive.h"
#include "ops/toolkit.h"
#include "qoc/pulse/callback.h"

bool qoc_build_drive(qoc_drive *drive, const qoc_context *c) {
  *drive = (qoc_drive){c->grid, c->spec->keys.controls.count, NULL, c->spec->maps.response};
  for (int k = 0; k < drive->controls; k++) {
    const qoc_filter_spec *filter = &c->spec->keys.controls.items[k].filter;
    if (!filter->at) continue;
    if (!drive->filters) drive->filters = QOC_KEEP(c, qoc_filter, drive->controls);
    if (!drive->filters) return false;
    const qoc_filter_type *type = (const qoc_filter_type *)filter->type.kind;
    drive->filters[k] = (qoc_filter){type, type->prepare(filter, c)};
  }
  return qoc_ok(c);
}

ad_var qoc_record_drive(const qoc_drive *drive, ad_var pulse, ad_var free) {
  ad_var out = pulse;
  for (int k = 0; drive->filters && k < drive->controls; k++) {
    const qoc_filter *filter = &drive->filters[k];
    ad_var column = ad_slice(pulse, 1, k, k + 1);
    if (filter->type) column = filter->type->apply(filter->prepared, drive->grid, column, free);
    out = k ? ad_concat(out, column, 1) : column;
  }
  return drive->response.function ? qoc_call_user("the response", drive->response, out,
                                                  AD_SHAPE(drive->grid->steps, drive->controls))
                                  : out;
}
