#include "qoc/pulse/callback.h"
#include "ad/internal.h"

ad_var qoc_call_user(const char *what, ad_observer user, ad_var x, int rank, const int64_t *shape) {
  ad_tape *tape = x.tape;
  if (!ad_ok(tape)) return x;
  ad_var y = user.function(x, user.data);
  if (y.tape != tape)
    ad_tape_fail(tape, AD_INVALID,
                 y.tape ? "the result must be computed from the argument"
                        : "the result is on no tape, as an op of no inputs gives");
  ad_type got = ad_type_of(y), wanted = {AD_REAL, rank};
  for (int axis = 0; axis < rank; axis++) wanted.shape[axis] = shape[axis];
  if (got.dtype != AD_REAL)
    ad_tape_fail(tape, AD_INVALID, "the result is complex; take its real part or its modulus");
  if (rank >= 0 && !ad_same_shape(got, wanted) && (rank > 0 || ad_size(got) != 1))
    ad_fail(&tape->error, AD_INVALID, "the result has shape %s, not %s", ad_name_shape(got).text,
            rank ? ad_name_shape(wanted).text : "one number");
  if (ad_ok(tape)) return rank == 0 ? ad_reshape(y, 0, NULL) : y;
  ad_blame(&tape->error, "%s", what);
  return ad_failed(tape);
}
