/* Gauss's elimination of a sparse symmetric system, in blocks of a frame's size. elimination.py has the
 * layout. */
#include "window.h"

typedef double Block[FRAME][FRAME];

/* Within the column of frame k, and on the right side. */
static inline void eliminate(int k, int count, const ptrdiff_t *rows, Block *column, double (*x)[FRAME]) {
    for (int c = 0; c < FRAME; c++)
        for (int n = 0; n < count; n++)
            for (int r = n ? 0 : c + 1; r < FRAME; r++) {
                const double factor = column[n][r][c] / column[0][c][c];
                for (int e = c + 1; e < FRAME; e++) column[n][r][e] -= factor * column[0][c][e];
                x[rows[n]][r] -= factor * x[k][c];
            }
}

/* The Schur complement: from a later column, whose rows include these. */
static inline void complement(int count, const ptrdiff_t *rows, const Block *column, const Block pivots,
                              const ptrdiff_t *later_rows, Block *later) {
    Block factors;
    for (int c = 0; c < FRAME; c++)
        for (int e = 0; e < FRAME; e++) factors[c][e] = column[0][e][c] / pivots[c][c];
    for (int n = 0; n < count; n++) {
        while (*later_rows != rows[n]) later_rows++, later++;
        for (int r = 0; r < FRAME; r++) {
            double sums[FRAME] = {0};
            for (int c = 0; c < FRAME; c++)
                for (int e = 0; e < FRAME; e++) sums[e] += column[n][r][c] * factors[c][e];
            for (int e = 0; e < FRAME; e++) (*later)[r][e] -= sums[e];
        }
    }
}

KERNEL void solve_blocks(int count, double (*x)[FRAME], const ptrdiff_t *starts, const ptrdiff_t *rows,
                         double (*blocks)[FRAME][FRAME]) {
    for (int k = 0; k < count; k++) {
        const ptrdiff_t first = starts[k], end = starts[k + 1];
        eliminate(k, end - first, rows + first, blocks + first, x);
        for (ptrdiff_t n = first + 1; n < end; n++) {
            const ptrdiff_t later = starts[rows[n]];
            complement(end - n, rows + n, blocks + n, blocks[first], rows + later, blocks + later);
        }
    }
    for (int k = count - 1; k >= 0; k--)
        for (int c = FRAME - 1; c >= 0; c--) {
            for (ptrdiff_t n = starts[k]; n < starts[k + 1]; n++)
                for (int r = n > starts[k] ? 0 : c + 1; r < FRAME; r++)
                    x[k][c] -= blocks[n][r][c] * x[rows[n]][r];
            x[k][c] /= blocks[starts[k]][c][c];
        }
}
