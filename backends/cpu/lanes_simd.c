/* The loops of lanes.h, compiled once for each instruction set. */
#include "backends/cpu/lanes_rotation.h"
#include "backends/cpu/lanes_series.h"

#if WIDTH == 8
#define LANES_SYMBOL ad_lanes_avx512
#elif WIDTH == 4
#define LANES_SYMBOL ad_lanes_avx2
#else
#define LANES_SYMBOL ad_lanes_portable
#endif

const ad_lane_kernels LANES_SYMBOL = {WIDTH, rotate, rotate_back, advance, adjoint};
