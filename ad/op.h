/* How an op is defined: as an ad_op, like the built-in ones, or through an ad_op_definition.
 * The layout of the structs here never changes, so new features come only to the second way. */
#ifndef AD_OP_H
#define AD_OP_H

#include "tape.h"

AD_BEGIN

enum { AD_MAX_INPUTS = 4 };
enum { AD_MAX_OUTPUTS = 8 };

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

/* Runs `op`, records it, and gives its first output. `args` may be NULL. */
AD_API ad_var ad_invoke(const ad_op *op, const ad_var *inputs, const ad_args *args);
/* The same for all of its outputs. After a failure, each of them carries it. */
AD_API bool ad_invoke_outputs(const ad_op *op, const ad_var *inputs, const ad_args *args,
                              ad_var *outputs);
/* 1, unless ad_op_set_outputs said otherwise; 0 for NULL. */
AD_API int ad_op_output_count(const ad_op *op);

/* ad_check_gradient over all the op's samples and outputs. NaN if it has none or one of them fails.
 */
AD_API double ad_check_op(ad_tape *tape, const ad_op *op);

/* An op that is defined by calls, and what its callbacks are given. A context is good only until
 * the callback returns. */
typedef struct ad_op_definition ad_op_definition;
typedef struct ad_context ad_context;
typedef void ad_op_callback(ad_context *context);
typedef ad_var ad_op_composition(ad_context *context, const ad_var *inputs);

/* Texts are copied. Tapes and registries keep alive the definitions that they use. */
AD_API ad_op_definition *ad_op_new(const char *name, int inputs, ad_error *error);
AD_API void ad_op_free(ad_op_definition *definition);

/* A setter that fails returns false, and leaves the first such error for ad_op_finish. */
AD_API bool ad_op_set_shape(ad_op_definition *definition, ad_op_callback *shape);
AD_API bool ad_op_set_forward(ad_op_definition *definition, ad_op_callback *forward);
AD_API bool ad_op_set_vjp(ad_op_definition *definition, ad_op_callback *vjp);
/* An op made of other ops gives this in place of the three above. */
AD_API bool ad_op_set_compose(ad_op_definition *definition, ad_op_composition *compose);
/* From 1, the default, to AD_MAX_OUTPUTS. */
AD_API bool ad_op_set_outputs(ad_op_definition *definition, int count);
/* True by default. If it is false, the callbacks are given device memory on a GPU. */
AD_API bool ad_op_set_on_host(ad_op_definition *definition, bool on_host);
/* `release` may be NULL. It is called once the definition, and every tape and registry that holds
 * it, are done with `data`; or at once if this fails. */
AD_API bool ad_op_set_data(ad_op_definition *definition, void *data, void (*release)(void *data));
AD_API bool ad_op_set_summary(ad_op_definition *definition, const char *summary);
AD_API bool ad_op_set_parameters(ad_op_definition *definition, const char *parameters);
/* `inputs` is as in ad_sample, and `args` may be NULL. There may be any number of samples. */
AD_API bool ad_op_add_sample(ad_op_definition *definition, const char *inputs, const ad_args *args);
/* The op, for ad_invoke, ad_check_op and ad_registry_add; or NULL if a setter failed or a callback
 * is missing. The definition owns it, and cannot change after this, so threads may share it.
 * Pass it by its address: a copy is not an op. */
AD_API const ad_op *ad_op_finish(ad_op_definition *definition, ad_error *error);

/* A call below that is out of range, or in the wrong callback, fails the op. It then returns zero,
 * or a tensor with no entries and no data. Inputs and outputs are counted from 0. */

/* In the shape rule and in compose, an input has its type but no data. */
AD_API ad_tensor ad_context_input(ad_context *context, int index);
/* For the shape rule, which gives every output a type. */
AD_API bool ad_context_set_output_type(ad_context *context, int index, ad_type type);
/* For compose, which returns output 0 and gives each later one here. */
AD_API bool ad_context_set_output(ad_context *context, int index, ad_var value);
/* For forward, which fills it, and for the VJP. */
AD_API ad_tensor ad_context_output(ad_context *context, int index);
/* For the VJP, which adds to the gradient of each input. One that is not wanted has no entries
 * and no data. The gradient of an output that was not used is zero. */
AD_API ad_tensor ad_context_output_gradient(ad_context *context, int index);
AD_API ad_tensor ad_context_input_gradient(ad_context *context, int index);
AD_API bool ad_context_wants_gradient(ad_context *context, int index);

/* For forward: a zeroed tensor to fill for the VJP, which finds it by the order of saving, from 0.
 * It lasts until the tape is reset. If memory has run out, it has no entries and no data. */
AD_API ad_tensor ad_context_save(ad_context *context, ad_type type);
AD_API ad_tensor ad_context_saved(ad_context *context, int index);

/* What ad_invoke was given in its ad_args, and what ad_op_set_data was given. */
AD_API int ad_context_integer_count(ad_context *context);
AD_API int64_t ad_context_integer(ad_context *context, int index);
AD_API double ad_context_number(ad_context *context);
AD_API const void *ad_context_object(ad_context *context);
AD_API void *ad_context_data(ad_context *context);
/* Where to report a failure, with ad_fail. */
AD_API ad_error *ad_context_error(ad_context *context);

AD_END
#endif
