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

static inline bool qoc_is_vector(qoc_dims dims) { return dims.rows == 1 || dims.columns == 1; }

/* How far a number can move while t stays in a disc of the complex plane. It is `fast` if some part
 * of it may oscillate, jump or have a narrow feature there, which a few samples could miss. */
typedef struct {
  double radius;
  bool fast;
} qoc_spread;

/* A matrix, which it owns; something on a tape, as in recorded.h; or else a plain number. */
typedef struct {
  ad_complex scalar;
  ad_matrix *matrix;
  ad_var recorded;
  qoc_spread spread;
  qoc_dims dims;                         /* of what is recorded */
  const struct qoc_structure *structure; /* if there is one, `recorded` only names the tape */
} qoc_value;

static inline qoc_value qoc_matrix_value(ad_matrix *m) { return (qoc_value){.matrix = m}; }
static inline qoc_dims qoc_dims_of(const qoc_value *x) {
  return x->matrix ? (qoc_dims){x->matrix->csr.rows, x->matrix->csr.columns} : x->dims;
}

/* What an operator says of its mode: that it is an oscillator, cut off; or that its levels are all
 * there are. */
typedef enum { QOC_EITHER, QOC_AS_OSCILLATOR, QOC_AS_LEVELS, QOC_MODE_USES } qoc_mode_use;

typedef struct qoc_function qoc_function;

typedef struct {
  const qoc_function *function;
  const qoc_space *space;
  int mode, count; /* `count` leaves modes out */
  uint64_t modes;  /* a bit for each that is listed */
  qoc_dims out;    /* once that has been checked */
  ad_error *error;
  /* Only while recording: the tape, and the matrices to release once all is on it. */
  ad_tape *tape;
  const struct qoc_held **held;
} qoc_call;

#define QOC_REFUSE(call, ...) ad_fail((call)->error, AD_INVALID, __VA_ARGS__)
/* The arguments of "%lld x %lld". */
#define QOC_SHAPE(dims) (long long)(dims).rows, (long long)(dims).columns

struct qoc_function {
  const char *name;
  int arguments; /* but for modes */
  /* Gives the type of the result, or refuses those of the arguments. */
  qoc_dims (*check)(const qoc_call *call, const qoc_dims *in);
  /* Computes now, from plain arguments. */
  qoc_value (*fold)(const qoc_call *call, const qoc_value *in);
  /* Takes over once an argument is on a tape. Functions of whole numbers lack it. */
  qoc_value (*record)(const qoc_call *call, const qoc_value *in);
  /* The spread of its value `out`, from that of the arguments. Without it, all is taken as fast. */
  qoc_spread (*spread)(const qoc_value *in, ad_complex out);
  bool keeps_real;     /* real arguments give a real number */
  bool on_mode;        /* the first argument is the name of a mode */
  bool lists_modes;    /* the last ones are */
  bool of_state;       /* it is given rho as one more argument */
  bool takes_states;   /* its arguments should have a trace or a norm of 1 */
  bool needs_its_size; /* of a matrix: rows and columns of zeros would change its meaning */
  uint8_t use;         /* of its mode: a qoc_mode_use */
  /* For rows of a table that share the functions above. */
  uint8_t variant;
  double _Complex (*of_number)(double _Complex z);
  ad_var (*op)(ad_var x), (*matrix_op)(ad_var x);
  const qoc_function *after_product; /* optional: takes the two factors of its one argument */
};

/* Each file's rows of the table, ending in one without a name. */
extern const qoc_function qoc_elementary_functions[], qoc_matrix_functions[], qoc_mode_functions[],
    qoc_state_functions[], qoc_gate_functions[];
extern const qoc_function qoc_negation, qoc_sum, qoc_difference, qoc_product, qoc_quotient,
    qoc_power, qoc_subscript;

/* The place of a subscript's entry, row by row. A negative index counts from the end. */
int64_t qoc_subscript_place(const qoc_call *call, const qoc_value *in);

/* Checks that many rows share. The first two give the type of a number. */
static inline qoc_dims qoc_takes_numbers(const qoc_call *call, const qoc_dims *in) {
  for (int i = 0; i < call->count; i++)
    if (in[i].rows)
      QOC_REFUSE(call, "%s takes numbers, not shape %lld x %lld", call->function->name,
                 QOC_SHAPE(in[i]));
  return (qoc_dims){0};
}

static inline qoc_dims qoc_takes_square(const qoc_call *call, const qoc_dims *in) {
  if (!in->rows)
    QOC_REFUSE(call, "%s takes a square matrix, not a number", call->function->name);
  else if (in->rows != in->columns)
    QOC_REFUSE(call, "%s takes a square matrix, not shape %lld x %lld", call->function->name,
               QOC_SHAPE(*in));
  return (qoc_dims){0};
}

#endif
