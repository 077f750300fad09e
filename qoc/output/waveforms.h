/* A pulse's columns as complex waveforms w, each played on a port as Re(w exp(i frequency t)). */
#ifndef QOC_WAVEFORMS_H
#define QOC_WAVEFORMS_H

#include "qoc/objective/model.h"

typedef enum {
  QOC_DIRECT,     /* the port plays the control itself */
  QOC_QUADRATURE, /* two controls of a rotating frame, whose frequency is to be added */
  QOC_UNKNOWN     /* a pair whose operators do not tell the sign of Q */
} qoc_convention;

/* w is the sum of weight * column over its parts. */
typedef struct {
  int port;         /* the control whose operator it drives */
  int carrier;      /* counts the port's waveforms */
  double frequency; /* angular */
  qoc_convention convention;
  int count, columns[2];
  ad_complex weights[2];
} qoc_waveform;

typedef QOC_LIST_OF(qoc_waveform) qoc_waveforms;

/* Warns of whatever they leave to the user. */
bool qoc_find_waveforms(qoc_waveforms *waveforms, const qoc_model *model, qoc_arena *arena,
                        qoc_warnings *warnings, ad_error *error);

#endif
