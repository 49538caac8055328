/* `displacement` of filter/optics.py. `m` is the twist during a readout. */

static inline void readout_twist(const double *optics, const double *rate, double *m) {
    for (int i = 0; i < 6; i++) m[i] = optics[0] * rate[i] + (i < 3 ? 0 : rate[i + 3]);
}

static inline void displacement(const double *optics, const double *m, double x, double y, double d,
                                double *out) {
    const double rr = x * x + y * y, nearing = d * m[2] + m[3] * y - m[4] * x;
    const double radial = rr * (optics[2] + rr * (optics[3] + rr * optics[4]));
    const double size = optics[1] + radial + optics[5] * x + optics[6] * y;
    out[0] = size * x + y * (x * nearing - d * m[0] - m[4] + m[5] * y);
    out[1] = size * y + y * (y * nearing - d * m[1] + m[3] - m[5] * x);
}
