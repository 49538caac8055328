/* By how much the columns of a thumbnail brighten from one row to the next. */
#include "kernels.h"

/* Of each row's steps in the logarithm, the mean and the range without the lowest and the highest quarter.
 * `steps` is room to work in: a column lies in each of its rows, so that all rows are sorted at once. */
KERNEL void row_slopes(int columns, int rows, const float *restrict thumbnail, float floor,
                       float *restrict steps, float *restrict means, float *restrict ranges) {
    const int count = rows - 1, trimmed = columns / 4;
    for (int u = 0; u < columns; u++)
        for (int v = 0; v < count; v++)
            steps[u * count + v] =
                (thumbnail[(v + 1) * columns + u] + floor) / (thumbnail[v * columns + u] + floor);
    for (int i = 0; i < columns * count; i++) steps[i] = logarithm(steps[i]);
    for (int pass = 0; pass < columns; pass++)
        for (int u = pass % 2; u + 1 < columns; u += 2) {
            float *restrict low = steps + u * count, *restrict high = low + count;
            for (int v = 0; v < count; v++) {
                const float a = low[v], b = high[v];
                low[v] = MIN(a, b), high[v] = MAX(a, b);
            }
        }
    for (int u = trimmed; u < columns - trimmed; u++)
        for (int v = 0; v < count; v++) means[v] += steps[u * count + v] * (1.f / (columns - 2 * trimmed));
    for (int v = 0; v < count; v++)
        ranges[v] = steps[(columns - 1 - trimmed) * count + v] - steps[trimmed * count + v];
}
