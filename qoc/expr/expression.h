/* A compiled expression: a typed tree in postfix order, whose fixed parts are already values. The
 * same nodes give a number or a matrix now, or ops on a tape.
 *
 * Functions here do nothing for a NULL expression or after a failure, and their errors say where in
 * the document the expression stands. */
#ifndef QOC_EXPRESSION_H
#define QOC_EXPRESSION_H

#include "qoc/expr/function.h"
#include "qoc/expr/source.h"

/* What an expression depends on, or may depend on. */
enum {
  QOC_TIME = 1,
  QOC_FREE = 2,
  QOC_MEMBER = 4,
  QOC_CONTROL = 8,
  QOC_FREQUENCY = 16,
  QOC_STATE = 32, /* psi or rho */
  QOC_GATE = 64,  /* U */
  QOC_DEPENDENCIES = 128
};

typedef enum {
  QOC_FIXED_VALUE,
  QOC_THE_TIME,
  QOC_THE_FREQUENCY, /* which is bound in the place of t */
  QOC_FREE_PARAMETER,
  QOC_VARIED_CONSTANT, /* one that differs between the members of an ensemble */
  QOC_CONTROL_VALUE,
  QOC_THE_KET,
  QOC_THE_DENSITY,
  QOC_THE_GATE,
  QOC_DEFINITION,
  QOC_CALL
} qoc_node_kind;

typedef struct qoc_expression qoc_expression;

typedef struct {
  qoc_node_kind kind;
  int position; /* in the text, from 1 */
  int index;    /* of a parameter, a constant or a control */
  int operands;
  qoc_value value;
  const qoc_expression *definition;
  const qoc_function *function;
  uint64_t modes; /* that a call names */
  qoc_dims dims;
} qoc_node;

/* What is known of how a value was written. */
typedef struct {
  uint64_t modes[QOC_MODE_USES]; /* a bit for each that is used in that way */
  bool has_matrix;               /* given as numbers */
} qoc_makeup;

static inline void qoc_add_makeup(qoc_makeup *sum, const qoc_makeup *part) {
  for (int use = 0; use < QOC_MODE_USES; use++) sum->modes[use] |= part->modes[use];
  sum->has_matrix |= part->has_matrix;
}

struct qoc_expression {
  ad_shared shared;
  const qoc_source *source;
  const qoc_space *space;
  qoc_dims dims;
  int depends;
  bool may_be_complex; /* for some real values of what it depends on */
  qoc_makeup makeup;
  double operations;  /* in one evaluation */
  uint64_t free_used; /* a bit for each free parameter */
  uint64_t file_hash; /* summed over every use of a file */
  int height;         /* the most values on the stack at once */
  int nesting;        /* of definitions within definitions */
  int64_t lookups;    /* of definitions, in one evaluation */
  int64_t count;
  qoc_node nodes[];
};

/* The values of what is not fixed. */
typedef struct {
  const double *varied, *free;
  double t, t_radius; /* the second only for qoc_enclose */
  /* Only for qoc_record. t stays plain if the first is left out. The second always names the tape.
   */
  ad_var recorded_t, recorded_free;
  const double *controls, *control_radii; /* the second only for qoc_enclose; it may be NULL */
  const ad_var *recorded_controls;
  /* Kets as rows, or if `open` density matrices; and the gate that they make. */
  ad_var states, gate;
  bool open;
} qoc_bindings;

bool qoc_uses_control(const qoc_expression *e, int control);

/* The caller frees the matrices. */
qoc_value qoc_value_of(const qoc_expression *e, const qoc_bindings *bindings, ad_error *error);
/* A number becomes that multiple of the identity. */
ad_matrix *qoc_operator_of(const qoc_expression *e, const qoc_bindings *bindings, ad_error *error);
/* The same, but a matrix may have any shape. */
ad_matrix *qoc_matrix_or_operator_of(const qoc_expression *e, const qoc_bindings *bindings,
                                     ad_error *error);
double qoc_real_of(const qoc_expression *e, const qoc_bindings *bindings, ad_error *error);
/* The values of a number at `count` times. */
bool qoc_sample(const qoc_expression *e, const qoc_bindings *bindings, const double *times,
                int64_t count, ad_complex *out, ad_error *error);
/* A number at the bindings' t, with its spread. Where it is not defined it is NaN, and fast.
 * `stack` has room for the expression's height. */
qoc_value qoc_enclose(const qoc_expression *e, const qoc_bindings *bindings, qoc_value *stack);
/* A real or complex tensor. Its first axes are those of what it depends on, broadcast together;
 * then comes one for a ket, and two for a matrix. */
ad_var qoc_record(const qoc_expression *e, const qoc_bindings *bindings);

static inline bool qoc_is_real(ad_complex z) { return fabs(z.im) <= 1e-12 * fmax(1, fabs(z.re)); }

/* For compilers. The first makes an expression with room for some nodes. The second appends a
 * call, or its value if all its operands are fixed. The third names a position in the text in a
 * recorded error, `depth` definitions down. */
qoc_expression *qoc_expression_new(int64_t nodes, ad_error *error);
void qoc_append_call(qoc_expression *e, qoc_node node, ad_error *error);
void qoc_blame_character(int position, const qoc_source *definition, int depth, ad_error *error);

#endif
