/* The reverse-mode tape.
 *
 * Tensors are row-major doubles; a complex entry is a real and an imaginary part side by side.
 * The gradient of a real cost L with respect to a complex entry is dL/dRe + i dL/dIm.
 * A failing call records the first error on its tape and returns a value that later calls pass
 * along, so expressions nest without checks. One thread at a time may use a tape. */
#ifndef AD_TAPE_H
#define AD_TAPE_H

#include "error.h"
#include <stddef.h>
#include <stdint.h>

AD_BEGIN

enum { AD_MAX_RANK = 8 };
typedef enum { AD_REAL, AD_COMPLEX } ad_dtype;

typedef struct {
  ad_dtype dtype;
  int rank;
  int64_t shape[AD_MAX_RANK];
} ad_type;

typedef struct ad_tape ad_tape;

/* A value on a tape, good until that tape is reset. `tape` may be read; the rest is private. */
typedef struct {
  ad_tape *tape;
  uint32_t index, epoch;
} ad_var;

/* Tapes are made by ad_tape_new, in backends/backend.h. */
AD_API void ad_tape_free(ad_tape *tape);
/* Forgets every value and the error. Buffers are kept for the next recording. */
AD_API void ad_tape_reset(ad_tape *tape);
AD_API const ad_error *ad_tape_error(const ad_tape *tape);
/* Records a failure from a callback, and returns a value that carries it. */
AD_API ad_var ad_tape_fail(ad_tape *tape, ad_status status, const char *message);
/* While on, the first op to make a NaN or an infinity fails under its own name. This is slow. */
AD_API void ad_tape_check_finite(ad_tape *tape, bool on);

/* Both copy `data`. Gradients are found for inputs and not for constants. */
AD_API ad_var ad_input(ad_tape *tape, ad_type type, const double *data);
AD_API ad_var ad_constant(ad_tape *tape, ad_type type, const double *data);
/* A constant that is one real number. */
AD_API ad_var ad_scalar(ad_tape *tape, double value);

/* Constant data that outlives recordings, and is sent to a device only once. */
typedef struct ad_array ad_array;
AD_API ad_array *ad_array_new(ad_type type, const double *data, ad_error *error);
AD_API void ad_array_free(ad_array *array);
AD_API ad_var ad_use(ad_tape *tape, const ad_array *array);

AD_API ad_type ad_type_of(ad_var x);
/* The number of entries. */
AD_API int64_t ad_size(ad_type type);
/* The value of a real tensor with one entry, or NaN after a failure. */
AD_API double ad_value(ad_var x);
AD_API bool ad_read(ad_var x, double *data);

/* Finds the gradient of `cost`, a real tensor with one entry, for every input. */
AD_API bool ad_backward(ad_var cost);
AD_API bool ad_read_gradient(ad_var input, double *data);

typedef ad_var ad_function(ad_var x, void *data);

/* Compares the tape's gradient of `function` at `point` with finite differences along random
 * directions. Returns the largest relative difference, or NaN after a failure. Resets the tape. */
AD_API double ad_check_gradient(ad_tape *tape, ad_function *function, void *data, ad_type type,
                                const double *point);

AD_END
#endif
