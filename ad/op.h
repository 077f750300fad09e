/* How an op is defined. Built-in ops and a user's have the same form. */
#ifndef AD_OP_H
#define AD_OP_H

#include "tape.h"

AD_BEGIN

enum { AD_MAX_INPUTS = 4 };

typedef struct {
  ad_type type;
  double *data;
} ad_tensor;

/* The arguments of an op that are not differentiated. */
typedef struct {
  int count;                 /* how many integers there are */
  int64_t ints[AD_MAX_RANK]; /* axes, a shape, or the like */
  double number;
  const void *object;
} ad_args;

typedef struct {
  ad_error *error; /* where to report a failure, with ad_fail */
  ad_args args;
  ad_tensor in[AD_MAX_INPUTS], out;
  /* For the VJP only. An `in_grad` whose data is NULL is not wanted. */
  ad_tensor in_grad[AD_MAX_INPUTS], out_grad;
  /* Private. */
  ad_tape *tape;
  void *saved;
  bool wanted[AD_MAX_INPUTS];
} ad_call;

/* Arguments on which an op's VJP is tested. */
typedef struct {
  /* One word per input, as in "c2x3 r3": r real, p positive, c complex, i the indices 0 and 1
   * at random; then the shape, which is left out for a scalar. */
  const char *inputs;
  ad_args args;
  ad_var (*build)(const ad_var *inputs); /* optional: replaces the plain call */
} ad_sample;

typedef struct {
  const char *name;
  int inputs;
  void (*shape)(ad_call *call);   /* checks the inputs and sets out.type */
  void (*forward)(ad_call *call); /* fills out.data */
  void (*vjp)(ad_call *call);     /* adds to each wanted in_grad */
  /* An op made of other ops gives this in place of the three above. */
  ad_var (*compose)(const ad_var *inputs, const ad_args *args);
  /* The callbacks read and write data directly. On a GPU, data is copied down and back for them. */
  bool on_host;
  ad_sample samples[4];
  /* For bindings: the names of the arguments in ad_args, and a line of documentation. */
  const char *parameters, *summary;
} ad_op;

/* Runs `op` and records it. `args` may be NULL. */
AD_API ad_var ad_invoke(const ad_op *op, const ad_var *inputs, const ad_args *args);

/* ad_check_gradient over all the op's samples. NaN if it has none or one of them fails. */
AD_API double ad_check_op(ad_tape *tape, const ad_op *op);

AD_END
#endif
