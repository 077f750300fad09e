/* Errors. The library never prints or exits: it keeps the first failure in an ad_error. */
#ifndef AD_ERROR_H
#define AD_ERROR_H

#include <stdbool.h>

#define AD_API __attribute__((visibility("default")))
#define AD_PRINTF(text, first) __attribute__((format(printf, text, first)))
#ifdef __cplusplus
#define AD_BEGIN extern "C" {
#define AD_END }
#else
#define AD_BEGIN
#define AD_END
#endif

AD_BEGIN

typedef enum {
  AD_OK,
  AD_INVALID, /* bad input or a wrong call */
  AD_NO_MEMORY,
  AD_DEVICE,    /* a back end is missing or failed */
  AD_NONFINITE, /* an op produced NaN or infinity */
  AD_IO,        /* a file could not be written, or another process failed */
  AD_CALLBACK   /* a user's callback failed */
} ad_status;

typedef struct {
  ad_status status;
  char message[1020];
} ad_error;

/* Records a failure unless `error` is NULL or already holds one. Always returns false. */
AD_API bool ad_fail(ad_error *error, ad_status status, const char *format, ...) AD_PRINTF(3, 4);

AD_END
#endif
