/* How the kernels were built. */
#include "kernels.h"

/* Whether they leave the wide vectors of this processor unused. */
void lacks_vectors(int32_t *lacks) {
#if NARROW
    *lacks = __builtin_cpu_supports("avx2");
#else
    *lacks = 0;
#endif
}
