/* Installed beside the folder that it names, so no header of a user can be found instead. */
#include "ops/ops.h"
