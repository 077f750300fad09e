/* The values of the expression language, and the descriptor of a function or an operator. */
#ifndef QOC_FUNCTION_H
#define QOC_FUNCTION_H

#include "ops/ops.h"
#include "qoc/expr/space.h"

enum { QOC_MAX_ARGUMENTS = 64, QOC_ANY_COUNT = -1 };

/* The type of a value. A number has no rows, and a state is one column. */
typedef struct {
  int64_t rows, columns;
} qoc_dims;

/* How far a number can move while t stays in a disc of the complex plane. It is `fast` if some part
 * of it may oscillate, jump or have a narrow feature there, which a few samples could miss. */
typedef struct {
  double radius;
  bool fast;
} qoc_spread;

/* A matrix, which it owns; numbers on a tape; or else a plain number. */
typedef struct {
  ad_complex scalar;
  ad_matrix *matrix;
  ad_var recorded;
  qoc_spread spread;
} qoc_value;

/* What an operator says of its mode: that it is an oscillator, cut off; or that its levels are all
 * there are. */
typedef enum { QOC_EITHER, QOC_AS_OSCILLATOR, QOC_AS_LEVELS, QOC_MODE_USES } qoc_mode_use;

typedef struct qoc_function qoc_function;

typedef struct {
  const qoc_function *function;
  const qoc_space *space;
  int mode, count; /* `count` leaves the mode out */
  ad_tape *tape;   /* only while recording */
  ad_error *error;
} qoc_call;

struct qoc_function {
  const char *name;
  int arguments; /* after any mode */
  /* Gives the type of the result, or refuses those of the arguments. */
  qoc_dims (*check)(const qoc_call *call, const qoc_dims *in);
  /* Computes now, from plain arguments. */
  qoc_value (*fold)(const qoc_call *call, const qoc_value *in);
  /* Takes over once an argument is on a tape. Only functions of numbers have it. */
  ad_var (*record)(const qoc_call *call, const qoc_value *in);
  /* The spread of its value `out`, from that of the arguments. Without it, all is taken as fast. */
  qoc_spread (*spread)(const qoc_value *in, ad_complex out);
  bool keeps_real; /* real arguments give a real number */
  bool on_mode;    /* the first argument is the name of a mode */
  uint8_t use;     /* of that mode: a qoc_mode_use */
  /* For rows of the table that share the functions above. */
  int variant;
  double _Complex (*of_number)(double _Complex z);
  ad_var (*op)(ad_var x);
};

/* The table, which ends in a row without a name. */
extern const qoc_function qoc_functions[];
extern const qoc_function qoc_negation, qoc_sum, qoc_difference, qoc_product, qoc_quotient,
    qoc_power;

static inline ad_var qoc_on_tape(ad_tape *tape, const qoc_value *x) {
  return x->recorded.tape ? x->recorded : ad_constant(tape, (ad_type){AD_COMPLEX}, &x->scalar.re);
}

#endif
