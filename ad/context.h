/* Calling back an op that has an ad_op_definition. Not installed. */
#ifndef AD_CONTEXT_H
#define AD_CONTEXT_H

#include "ad/definition.h"

typedef enum { AD_IN_SHAPE, AD_IN_FORWARD, AD_IN_VJP, AD_IN_COMPOSE } ad_stage;

/* Runs the shape rule, forward or the VJP. */
void ad_call_definition(const ad_op_definition *definition, ad_stage stage, ad_call *call);
ad_var ad_compose_definition(const ad_op_definition *definition, const ad_var *inputs,
                             const ad_args *args);

#endif
