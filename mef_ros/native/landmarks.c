/* Some landmarks of a local map, chosen by `slots`, as a camera at the pose T sees them. */
#include "optics.h"
#include "window.h"

typedef struct {
    double focal[2], centre[2], size[2], least_ratio;
} Pinhole;

/* h = π(R z̄ + d·w), the disparity, and the depth over that at birth. */
static inline void see(const Point *x, const double *T, double least_ratio, double *seen) {
    double u[3], q[3];
    for (int k = 0; k < 3; k++) u[k] = x->ray[k] + x->d * (x->origin[k] - T[4 * k + 3]);
    for (int i = 0; i < 3; i++) q[i] = T[i] * u[0] + T[4 + i] * u[1] + T[8 + i] * u[2];
    const double ratio = MAX(q[2], least_ratio), zoom = 1 / ratio;
    seen[0] = q[0] * zoom, seen[1] = q[1] * zoom, seen[2] = x->d * zoom, seen[3] = ratio;
}

KERNEL void seen_from(int count, const Point *points, const double *T, const double *least_ratio,
                      double *out) {
    for (int n = 0; n < count; n++) {
        double seen[4];
        see(points + n, T, *least_ratio, seen);
        for (int i = 0; i < 4; i++) out[i * count + n] = seen[i];
    }
}

/* Their pixels, displaced by the optics up to `margin` beyond the image. */
KERNEL void project_landmarks(int count, const ptrdiff_t *slots, const Landmark *landmarks, const double *T,
                              const double *rate, const double *optics, const Pinhole *c, int margin,
                              double *out) {
    double m[6];
    readout_twist(optics, rate, m);
    for (int n = 0; n < count; n++, out += 2) {
        double h[4], off[2];
        see(&landmarks[slots[n]].x, T, c->least_ratio, h);
        displacement(optics, m, h[0], h[1], h[2], off);
        int near = 1;
        for (int a = 0; a < 2; a++) {
            const double pixel = h[a] * c->focal[a] + c->centre[a];
            near &= (pixel >= -margin) & (pixel <= c->size[a] - 1 + margin);
        }
        for (int a = 0; a < 2; a++) {
            const double z = near ? h[a] + off[a] : h[a];
            out[a] = (h[3] > c->least_ratio ? z : 1e3) * c->focal[a] + c->centre[a];
        }
    }
}

/* The warps of their patches, which have two `axes` each in the scene. */
KERNEL void warp_landmarks(int count, const ptrdiff_t *slots, const Landmark *landmarks, const double *T,
                           const double *axes, const Pinhole *c, double *warps) {
    for (int n = 0; n < count; n++, warps += 4) {
        double h[4], q[3];
        see(&landmarks[slots[n]].x, T, c->least_ratio, h);
        const double zoom = (c->focal[0] + c->focal[1]) / 2 / h[3];
        for (int j = 0; j < 2; j++) {
            const double *axis = axes + 6 * slots[n] + 3 * j;
            for (int i = 0; i < 3; i++) q[i] = T[i] * axis[0] + T[4 + i] * axis[1] + T[8 + i] * axis[2];
            for (int a = 0; a < 2; a++) warps[2 * a + j] = (q[a] - h[a] * q[2]) * zoom;
        }
    }
}

/* The angle between each one's view from T and that from its place in `others`. */
void parallax_of(int count, const ptrdiff_t *slots, const Landmark *landmarks, const double *T,
                 const double (*others)[3], double *angles) {
    for (int n = 0; n < count; n++) {
        const double *other = others[slots[n]], x = T[3] - other[0], y = T[7] - other[1],
                     z = T[11] - other[2];
        angles[n] = sqrt(x * x + y * y + z * z) * landmarks[slots[n]].x.d;
    }
}

/* Gives each of `count` landmarks a view in this `slot`, from pixels and their weights. Its error is at least
 * `rim` times its radius cubed. */
KERNEL void set_views(int count, Landmark *landmarks, int slot, int frame, const double *points,
                      const double *weights, const Pinhole *c, float rim) {
    const double focal = (c->focal[0] + c->focal[1]) / 2;
    for (int n = 0; n < count; n++, points += 2, weights += 3) {
        View *view = landmarks[n].views + slot;
        const double x = (points[0] - c->centre[0]) / c->focal[0],
                     y = (points[1] - c->centre[1]) / c->focal[1];
        const double rr = x * x + y * y;
        double W[3];
        for (int k = 0; k < 3; k++) W[k] = weights[k] * focal * focal;
        floored(W, rim * rim * rr * rr * rr);
        view->y[0] = x, view->y[1] = y, view->frame = frame;
        for (int k = 0; k < 3; k++) view->weight[k] = W[k];
    }
}

/* Puts each landmark on the ray of its oldest view, at the disparity `d` in that camera. `keyframe_ids` are
 * the frames' numbers, and 0 for one that is no keyframe. The views' rates are left out of the optics. */
void put_on_first_rays(int count, Landmark *landmarks, const int64_t *keyframe_ids, const double *poses,
                       const double *optics, const double *d) {
    for (Landmark *landmark = landmarks; landmark < landmarks + count; landmark++, d++) {
        const View *first = landmark->views;
        int64_t oldest = INT64_MAX;
        for (const View *view = landmark->views; view < landmark->views + VIEWS; view++)
            if (view->frame >= 0 && keyframe_ids[view->frame] && keyframe_ids[view->frame] < oldest)
                oldest = keyframe_ids[view->frame], first = view;
        const double *T = poses + 16 * MAX(first->frame, 0), u = first->y[0], v = first->y[1],
                     rr = u * u + v * v;
        const double radial = rr * (optics[2] + rr * (optics[3] + rr * optics[4]));
        const double size = 1 - optics[1] - radial - optics[5] * u - optics[6] * v;
        const double per_length = 1 / sqrt(size * size * rr + 1);
        for (int k = 0; k < 3; k++, T += 4)
            landmark->x.origin[k] = T[3],
            landmark->x.ray[k] = (size * (T[0] * u + T[1] * v) + T[2]) * per_length;
        landmark->x.d = landmark->prior_d = *d * per_length;
    }
}

/* Keeps each landmark's newest view as one from the keyframe at `slot`: in a free view, or else over
 * its oldest view but for the `first` few. `flow` is how far it lies from the last that was kept. */
void keep_views(int count, const ptrdiff_t *slots, Landmark *landmarks, const int64_t *keyframe_ids, int slot,
                int first, double *flow) {
    for (int n = 0; n < count; n++) {
        View *views = landmarks[slots[n]].views;
        int64_t ages[VIEWS];
        int oldest = 1, newest = 1;
        for (int k = 1; k < VIEWS; k++) {
            ages[k] = views[k].frame < 0 ? 0 : keyframe_ids[views[k].frame];
            oldest = ages[k] < ages[oldest] ? k : oldest, newest = ages[k] >= ages[newest] ? k : newest;
        }
        flow[n] = hypotf(views->y[0] - views[newest].y[0], views->y[1] - views[newest].y[1]);
        for (int spared = 0; ages[oldest] && spared < first; spared++) {
            ages[oldest] = INT64_MAX;
            for (int k = 1; k < VIEWS; k++) oldest = ages[k] < ages[oldest] ? k : oldest;
        }
        views[oldest] = views[0], views[oldest].frame = slot;
    }
}

/* Drops the views whose misfit is beyond the `limit`, and counts each landmark's: all, and those dropped. */
void drop_views(int count, const ptrdiff_t *slots, Landmark *landmarks, float limit, int32_t *all,
                int32_t *dropped) {
    for (int n = 0; n < count; n++) {
        int seen = 0, outliers = 0;
        for (View *view = landmarks[slots[n]].views; view < landmarks[slots[n]].views + VIEWS; view++) {
            seen += view->frame >= 0;
            if ((view->frame >= 0) & (view->misfit > limit)) view->frame = -1, outliers++;
        }
        all[n] = seen, dropped[n] = outliers;
    }
}
