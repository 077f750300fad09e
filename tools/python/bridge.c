/* Python's callbacks answer through a pointer. ctypes cannot return a struct from one, and returns
 * garbage from one that an exception has cut short. */
#include "qoc/qoc.h"

typedef void python_function(const ad_var *x, ad_var *y);
typedef void python_progress(const qoc_progress *progress, bool *go_on);

AD_API ad_var qoc_python_bridge(ad_var x, void *callback) {
  ad_var y = {0};
  (*(python_function **)callback)(&x, &y);
  return y.tape ? y : ad_tape_fail(x.tape, AD_CALLBACK, "a Python function did not finish");
}

AD_API bool qoc_python_progress(const qoc_progress *progress, void *callback) {
  bool go_on = false;
  (*(python_progress **)callback)(progress, &go_on);
  return go_on;
}
