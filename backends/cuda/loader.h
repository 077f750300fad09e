/* The CUDA back end is a module of its own, so that everything else starts without CUDA. */
#ifndef AD_CUDA_LOADER_H
#define AD_CUDA_LOADER_H

#include "ad/device.h"

AD_BEGIN

ad_device *ad_cuda_load(ad_error *error);
/* The module's one export. */
AD_API ad_device *ad_cuda_open(ad_error *error);

AD_END
#endif
